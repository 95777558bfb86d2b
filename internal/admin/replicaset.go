package admin

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/internal/replicaset"
)

// Set is a replica set as one of its members sees it, and that member's Standing.
type Set struct {
	replicaset.View
	Leading     bool // this server is the primary
	Loading     bool // its data is not yet served
	HandingOver bool
}

// followers returns the other servers that are not the primary.
func (s *Set) followers() []replicaset.Peer {
	return slices.DeleteFunc(slices.Clone(s.Peers), func(p replicaset.Peer) bool { return p.Addr() == s.Primary.Addr() })
}

// Candidates returns the followers that could take over.
func (s *Set) Candidates() []replicaset.Peer {
	return slices.DeleteFunc(s.followers(), func(p replicaset.Peer) bool { return !p.Linked })
}

// knowsPrimary reports whether the server is the primary, or is hearing from it.
func (s *Set) knowsPrimary() bool { return s.Leading || s.Linked() && !s.Loading }

// WriteRole implements Standing.
func (s *Set) WriteRole(out *resp.Writer) {
	if s.Leading {
		writePrimaryRole(out, s.Offset, s.Candidates())
		return
	}
	state := "connect"
	if s.Loading {
		state = "sync"
	} else if s.Linked() {
		state = "connected"
	}
	out.Array(5)
	out.String("slave")
	out.String(s.Primary.Host)
	out.Count(s.Primary.Port)
	out.String(state)
	out.Int(s.Offset)
}

// Describe implements Standing.
func (s *Set) Describe(f *Fields) {
	var followers []replicaset.Peer
	if s.Leading {
		f.Text("role", "master")
		followers = s.followers()
	} else {
		f.Text("role", "slave")
		f.Text("master_host", s.Primary.Host)
		f.Int("master_port", int64(s.Primary.Port))
		f.Text("master_link_status", choose(s.knowsPrimary(), "up", "down"))
		f.Int("master_last_io_seconds_ago", choose(s.Heard.IsZero(), -1, int64(time.Since(s.Heard)/time.Second)))
		f.Flag("master_sync_in_progress", s.Loading)
		f.Int("slave_repl_offset", s.Offset)
		f.Flag("slave_read_only", true)
	}
	f.Int("connected_slaves", int64(len(followers)))
	for i, p := range followers {
		f.Text("slave"+strconv.Itoa(i), fmt.Sprintf("ip=%s,port=%d,state=%s,offset=%d,lag=%d",
			p.Host, p.Port, choose(p.Linked, "online", "wait_bgsave"), p.Offset, time.Since(p.Seen)/time.Second))
	}
	f.Text("master_failover_state", choose(s.HandingOver, "failover-in-progress", "no-failover"))
	f.Int("master_repl_offset", s.Offset)
	f.Int("log_bytes_since_snapshot", s.SinceSnapshot)
	f.Int("log_snapshot_bytes", s.Snapshot.Object.Size)
	f.Flag("log_damaged", s.Damage != nil)
	if s.Damage != nil {
		f.Text("log_damage", s.Damage.Reason)
	}
	f.Int("log_damages", int64(s.Damages))
	f.Int("log_losses", int64(s.Losses))
}

// Successor implements Standing.
func (s *Set) Successor(request Failover) (string, error) {
	candidates := s.Candidates()
	switch {
	case request.Abort && s.HandingOver:
		return "", command.Errorf("The handover is already in the log, and cannot be aborted.")
	case request.Abort:
		return "", errNoFailover
	case s.HandingOver:
		return "", command.Errorf("FAILOVER already in progress.")
	case !s.Leading:
		return "", command.Errorf("FAILOVER is not valid when server is a replica.")
	case len(candidates) == 0:
		return "", errNoReplicas
	case request.Force && (request.Timeout == 0 || request.Target == ""):
		return "", command.Errorf("FAILOVER with force option requires both a timeout and target HOST and IP.")
	case request.Target == "":
		return "", nil
	}
	i := slices.IndexFunc(candidates, func(p replicaset.Peer) bool { return p.Addr() == request.Target })
	if i < 0 {
		return "", command.Errorf("FAILOVER target HOST and PORT is not a replica.")
	}
	return candidates[i].ID, nil
}

// Sentinel implements Standing.
func (s *Set) Sentinel() (*Set, error) { return s, nil }

func choose[T string | int64](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}
