package admin

import "github.com/knell-broker/knell/internal/command"

func clusterCommands() []spec {
	const summary = "Answers that there is no cluster, as a standalone Redis does."
	specs := []spec{
		{"readonly", 1, command.Anytime | command.Fast, nil, noCluster, "", summary},
		{"readwrite", 1, command.Anytime | command.Fast, nil, noCluster, "", summary},
		{"asking", 1, command.Fast, nil, noCluster, "", summary},
		{"cluster", -2, 0, nil, nil, "", summary},
	}
	for name, arity := range map[string]int{
		"addslots": -3, "addslotsrange": -4, "bumpepoch": 2, "count-failure-reports": 3, "countkeysinslot": 3,
		"delslots": -3, "delslotsrange": -4, "failover": -2, "flushslots": 2, "forget": 3, "getkeysinslot": 4,
		"help": 2, "info": 2, "keyslot": 3, "links": 2, "meet": -4, "myid": 2, "myshardid": 2, "nodes": 2,
		"replicas": 3, "replicate": 3, "reset": -2, "saveconfig": 2, "set-config-epoch": 3, "setslot": -4,
		"shards": 2, "slaves": 3, "slots": 2,
	} {
		specs = append(specs, spec{"cluster|" + name, arity, command.Stale, nil, noCluster, "", summary})
	}
	return specs
}

func noCluster(*call) error { return command.Errorf("This instance has cluster support disabled") }
