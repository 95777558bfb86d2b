package admin

import (
	"fmt"
	"strconv"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/replicaset"
)

func sentinelCommands() []spec {
	const query = command.NoScript | command.Anytime
	return []spec{
		{"sentinel", -2, 0, nil, nil, "", "Answers for a replica set as a Sentinel would."},
		{"sentinel|get-master-addr-by-name", 3, query, nil, primaryAddr, "master-name", "Returns the primary's host and port."},
		{"sentinel|master", 3, query, nil, aboutSet(describePrimary), "master-name", "Describes the primary."},
		{"sentinel|masters", 2, query, nil, aboutSet(listPrimaries), "", "Describes the primary, in a list."},
		{"sentinel|replicas", 3, query, nil, aboutSet(listReplicas), "master-name", "Describes the followers."},
		{"sentinel|slaves", 3, query, nil, aboutSet(listReplicas), "master-name", "The same."},
		{"sentinel|sentinels", 3, query, nil, aboutSet(listSentinels), "master-name", "Describes the other servers, which all answer these queries."},
		{"sentinel|myid", 2, query, nil, aboutSet(func(c *call, s *Set) error { return c.Bulk([]byte(s.Self.ID)) }), "", "Returns the ID of this run of the server."},
		{"sentinel|failover", 3, command.Admin | command.NoScript, nil, aboutSet(sentinelFailover), "master-name", "On the primary, does what FAILOVER does."},
	}
}

// aboutSet checks that there is a replica set, and that it has the name given, if any.
func aboutSet(run func(*call, *Set) error) func(*call) error {
	return func(c *call) error {
		switch set, err := c.host.Standing().Sentinel(); {
		case err != nil:
			return err
		case len(c.Args) > 2 && string(c.Args[2]) != c.config.Name:
			return command.Errorf("No such master with that name")
		default:
			return run(c, set)
		}
	}
}

func primaryAddr(c *call) error {
	switch set, err := c.host.Standing().Sentinel(); {
	case err != nil:
		return err
	case string(c.Args[2]) != c.config.Name, !set.knowsPrimary(): // the client then asks another server
		return c.NullArray()
	default:
		return c.List([]string{set.Primary.Host, strconv.Itoa(set.Primary.Port)})
	}
}

// describeServer writes what is said of any server, and then more names and values.
func (c *call) describeServer(name string, s replicaset.Server, flags string, up bool, more ...string) {
	if !up {
		flags = "s_down," + flags
	}
	fields := append([]string{"name", name, "ip", s.Host, "port", strconv.Itoa(s.Port), "runid", s.ID, "flags", flags}, more...)
	c.Out.Map(len(fields) / 2)
	for _, f := range fields {
		c.Out.String(f)
	}
}

func describePrimary(c *call, s *Set) error {
	c.describeServer(c.config.Name, s.Primary, "master", s.knowsPrimary(), "role-reported", "master",
		"num-slaves", strconv.Itoa(len(s.replicas())), "num-other-sentinels", strconv.Itoa(len(s.Peers)), "quorum", "1")
	return nil
}

func listPrimaries(c *call, s *Set) error {
	c.Out.Array(1)
	return describePrimary(c, s)
}

// replicas returns the followers, this server among them.
func (s *Set) replicas() []replicaset.Peer {
	if s.Leading {
		return s.followers()
	}
	return append(s.followers(), replicaset.Peer{Server: s.Self, Offset: s.Offset, Linked: s.knowsPrimary()})
}

func listReplicas(c *call, s *Set) error {
	replicas := s.replicas()
	c.Out.Array(len(replicas))
	for _, p := range replicas {
		c.describeServer(p.Addr(), p.Server, "slave", p.Linked, "role-reported", "slave", "master-link-status", choose(p.Linked, "ok", "err"),
			"master-host", s.Primary.Host, "master-port", strconv.Itoa(s.Primary.Port), "slave-priority", "100", "slave-repl-offset", strconv.FormatInt(p.Offset, 10))
	}
	return nil
}

func listSentinels(c *call, s *Set) error {
	c.Out.Array(len(s.Peers))
	for _, p := range s.Peers {
		c.describeServer(p.ID, p.Server, "sentinel", true)
	}
	return nil
}

func sentinelFailover(c *call, s *Set) error {
	switch {
	case s.HandingOver:
		return command.Error("INPROG Failover already in progress")
	case !s.Leading:
		return command.Errorf("only the primary can hand over; SENTINEL GET-MASTER-ADDR-BY-NAME finds it")
	case len(s.Candidates()) == 0:
		return command.Error("NOGOODSLAVE No suitable replica to promote")
	}
	return c.handOver("", HandOverPatience)
}

// AnnounceSwitch tells an engine's subscribers, in Sentinel's words, that the
// primary of the replica set with this name has moved.
func AnnounceSwitch(e *engine.Engine, name string, from, to replicaset.Server) {
	e.AnnounceSwitch(fmt.Appendf(nil, "%s %s %d %s %d", name, from.Host, from.Port, to.Host, to.Port))
}
