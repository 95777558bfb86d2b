package command

import (
	"slices"
	"strings"
)

func clusterCommands() []spec {
	const summary = "Answers that there is no cluster, as a standalone Redis does."
	return []spec{
		{"cluster", -2, stale, nil, cluster, "subcommand [argument...]", summary},
		{"readonly", 1, anytime | fast, nil, noCluster, "", summary},
		{"readwrite", 1, anytime | fast, nil, noCluster, "", summary},
		{"asking", 1, fast, nil, noCluster, "", summary},
	}
}

var clusterSubcommands = strings.Fields(`addslots addslotsrange bumpepoch count-failure-reports
	countkeysinslot delslots delslotsrange failover flushslots forget getkeysinslot help info keyslot
	links meet myid myshardid nodes replicas replicate reset saveconfig set-config-epoch setslot
	shards slaves slots`)

func cluster(c *call) error {
	if !slices.ContainsFunc(clusterSubcommands, func(name string) bool { return is(c.args[1], name) }) {
		return c.table.unknown(c.args)
	}
	return noCluster(c)
}

func noCluster(*call) error { return errorf("This instance has cluster support disabled") }
