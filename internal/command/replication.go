package command

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/knell-broker/knell/internal/replicaset"
)

// Replication is the part of a Host that may be in a replica set.
type Replication interface {
	// Set returns the set as the server sees it, or nil if it is alone.
	Set() *Set
	// HandOver gives the lease to the server with an ID, or with "" to any. It
	// disconnects all but subscribers and the session, if any, and calls done as Storage would.
	HandOver(s *Session, successor string, patience time.Duration, done func(error))
}

// Set is a replica set.
type Set struct {
	replicaset.View
	Leading     bool // this server is the primary
	HandingOver bool
}

func replicationCommands() []Spec {
	return []Spec{
		{"role", 1, NoScript | Anytime | Fast | Dangerous, nil, role, "", "Says whether this is the primary, and who the others are."},
		{"failover", -1, Admin | NoScript | Stale, nil, failover, "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]",
			"Hands over to another server of the replica set, and answers once it is the primary."},
	}
}

// SetLoading says whether the data is yet to be loaded, and so must not be served.
func (e *Engine) SetLoading(loading bool) { e.loading = loading }

const errLoading Error = "LOADING Redis is loading the dataset in memory"

// followers returns the other servers that are not the primary.
func (s *Set) followers() []replicaset.Peer {
	return slices.DeleteFunc(slices.Clone(s.Peers), func(p replicaset.Peer) bool { return p.Addr() == s.Primary.Addr() })
}

// Candidates returns the followers that could take over.
func (s *Set) Candidates() []replicaset.Peer {
	return slices.DeleteFunc(s.followers(), func(p replicaset.Peer) bool { return !p.Linked })
}

// knowsPrimary reports whether the server is the primary, or is hearing from it.
func (e *Engine) knowsPrimary(s *Set) bool { return s.Leading || s.Linked() && !e.loading }

// roleName is as HELLO has it.
func (e *Engine) roleName() string {
	if set := e.host.Set(); set != nil && !set.Leading {
		return "replica"
	}
	return "master"
}

func role(c *call) error {
	set := c.host.Set()
	if set == nil {
		set = &Set{Leading: true}
	}
	if !set.Leading {
		state := "connect"
		if c.loading {
			state = "sync"
		} else if set.Linked() {
			state = "connected"
		}
		c.Out.Array(5)
		c.Pair("slave", set.Primary.Host)
		c.Out.Count(set.Primary.Port)
		c.Number(state, set.Offset)
		return nil
	}
	c.Out.Array(3)
	c.Number("master", set.Offset)
	followers := set.Candidates()
	c.Out.Array(len(followers))
	for _, p := range followers {
		c.Out.Strings([]string{p.Host, strconv.Itoa(p.Port), strconv.FormatInt(p.Offset, 10)})
	}
	return nil
}

func (e *Engine) replicationInfo(f *Fields) {
	set := e.host.Set()
	if set == nil {
		f.Text("role", "master")
		f.Int("connected_slaves", 0)
		return
	}
	var followers []replicaset.Peer
	if set.Leading {
		f.Text("role", "master")
		followers = set.followers()
	} else {
		f.Text("role", "slave")
		f.Text("master_host", set.Primary.Host)
		f.Int("master_port", int64(set.Primary.Port))
		f.Text("master_link_status", choose(e.knowsPrimary(set), "up", "down"))
		f.Int("master_last_io_seconds_ago", choose(set.Heard.IsZero(), -1, int64(time.Since(set.Heard)/time.Second)))
		f.Flag("master_sync_in_progress", e.loading)
		f.Int("slave_repl_offset", set.Offset)
		f.Flag("slave_read_only", true)
	}
	f.Int("connected_slaves", int64(len(followers)))
	for i, p := range followers {
		f.Text("slave"+strconv.Itoa(i), fmt.Sprintf("ip=%s,port=%d,state=%s,offset=%d,lag=%d",
			p.Host, p.Port, choose(p.Linked, "online", "wait_bgsave"), p.Offset, time.Since(p.Seen)/time.Second))
	}
	f.Text("master_failover_state", choose(set.HandingOver, "failover-in-progress", "no-failover"))
	f.Int("master_repl_offset", set.Offset)
	f.Int("log_bytes_since_snapshot", set.SinceSnapshot)
	f.Int("log_snapshot_bytes", set.Snapshot.Object.Size)
	f.Flag("log_damaged", set.Damage != nil)
	if set.Damage != nil {
		f.Text("log_damage", set.Damage.Reason)
	}
	f.Int("log_damages", int64(set.Damages))
	f.Int("log_losses", int64(set.Losses))
}

func choose[T string | int64](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

// HandOverPatience is how long a successor has to take over, unless FAILOVER says.
const HandOverPatience = 2 * time.Second

func failover(c *call) error {
	set := c.host.Set()
	if len(c.Args) == 2 && Is(c.Args[1], "abort") {
		if set != nil && set.HandingOver {
			return Errorf("The handover is already in the log, and cannot be aborted.")
		}
		return Errorf("No failover in progress.")
	}
	var target *replicaset.Server
	var timeout int64
	var force bool // it changes nothing, since no server can claim without the whole log
	for rest := c.Args[1:]; len(rest) > 0; {
		var err error
		switch {
		case Is(rest[0], "timeout") && len(rest) > 1 && timeout == 0:
			if timeout, err = ParseInt(rest[1]); err == nil && timeout <= 0 {
				err = Errorf("FAILOVER timeout must be greater than 0")
			}
			rest = rest[2:]
		case Is(rest[0], "to") && len(rest) > 2 && target == nil:
			var port int64
			port, err = ParseInt(rest[2])
			target, rest = &replicaset.Server{Host: string(rest[1]), Port: int(port)}, rest[3:]
		case Is(rest[0], "force") && !force:
			force, rest = true, rest[1:]
		default:
			err = ErrSyntax
		}
		if err != nil {
			return err
		}
	}
	switch {
	case set != nil && set.HandingOver:
		return Errorf("FAILOVER already in progress.")
	case set != nil && !set.Leading:
		return Errorf("FAILOVER is not valid when server is a replica.")
	case set == nil || len(set.Candidates()) == 0:
		return Errorf("FAILOVER requires connected replicas.")
	case force && (timeout == 0 || target == nil):
		return Errorf("FAILOVER with force option requires both a timeout and target HOST and IP.")
	}
	var successor string
	if target != nil {
		i := slices.IndexFunc(set.Candidates(), func(p replicaset.Peer) bool { return p.Addr() == target.Addr() })
		if i < 0 {
			return Errorf("FAILOVER target HOST and PORT is not a replica.")
		}
		successor = set.Candidates()[i].ID
	}
	patience := HandOverPatience
	if timeout > 0 { // no one writes meanwhile, so it must not be worse than a crash
		patience = time.Duration(min(timeout, int64(c.config.Replica.Lease))) * time.Millisecond
	}
	return c.handOver(successor, patience)
}

// handOver answers when it is over, or in a transaction, which cannot wait, at once.
func (c *call) handOver(successor string, patience time.Duration) error {
	if c.Nested {
		c.host.HandOver(nil, successor, patience, func(error) {}) // it goes on to other commands, like any client
		return c.OK()
	}
	c.host.HandOver(c.Session, successor, patience, c.AnswerLater("OK"))
	return nil
}
