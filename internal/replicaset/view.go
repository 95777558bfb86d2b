package replicaset

import (
	"cmp"
	"encoding/json"
	"maps"
	"net"
	"slices"
	"strconv"
	"time"
)

// Server is one run of a server in a replica set.
type Server struct {
	ID   string `json:"id"`
	Host string `json:"host"`
	Port int    `json:"port"`
}

// Addr returns where clients find the server.
func (s Server) Addr() string { return net.JoinHostPort(s.Host, strconv.Itoa(s.Port)) }

// Peer is what another server says of itself. No guarantee depends on it.
type Peer struct {
	Server
	Set      uint64            `json:"set"` // 0 until it has joined
	Settings map[string]string `json:"settings"`
	Offset   int64             `json:"offset"`
	Linked   bool              `json:"linked"` // it is caught up, and could take over
	Seen     time.Time         `json:"-"`
}

// silence is how long a server or the log may say nothing before it counts as gone.
const silence = 3 * renewEvery

// overhead is what NATS stores beside each message. It is most of a renewal.
const overhead = 100

// View is the replica set as one server sees it.
type View struct {
	Self          Server
	Primary       Server // the last to have claimed the lease, or zero
	Heard         time.Time
	Offset        int64
	Snapshot      Snapshot
	SinceSnapshot int64 // about how many bytes the log takes after it
	lease         time.Duration
	Peers         []Peer // by address

	Damage  *Damage // nil unless this server knows of any
	Damages uint64  // how often it has found some
	Losses  uint64  // how often it has found that acknowledged writes are gone, or may be
}

// Linked reports whether the log has shown signs of a primary lately. It stops
// well before a silent primary does, so that no client is sent to a deposed one.
func (v *View) Linked() bool {
	return v.Primary.ID != "" && time.Since(v.Heard) < min(silence, v.lease/2)
}

// View returns the present view.
func (n *Node) View() View {
	n.mu.Lock()
	defer n.mu.Unlock()
	maps.DeleteFunc(n.peers, func(_ string, p Peer) bool { return time.Since(p.Seen) > silence })
	since := n.snapshot.Place
	return View{
		Self: n.self, Primary: n.lease.Holder, lease: n.lease.Length, Heard: n.heard, Offset: n.place.Offset, Snapshot: n.snapshot,
		Damage: n.damage.Load(), Damages: n.damages, Losses: n.losses,
		SinceSnapshot: max(n.place.Offset-since.Offset+overhead*int64(n.place.Position-since.Position), 0),
		Peers:         slices.SortedFunc(maps.Values(n.peers), func(a, b Peer) int { return cmp.Compare(a.Addr(), b.Addr()) }),
	}
}

func (n *Node) introduce() []byte {
	v := n.View()
	return encode(Peer{
		Server: n.self, Set: n.set.Load(), Settings: n.Settings, Offset: v.Offset, Linked: v.Linked() && n.ready.Load() && !n.retired.Load(),
	})
}

// meet records a peer. It keeps peers by address, so that a restarted server
// replaces its earlier run.
func (n *Node) meet(said []byte) {
	p := Peer{Seen: time.Now()}
	if json.Unmarshal(said, &p) != nil || p.ID == n.self.ID || p.Set == 0 {
		return
	}
	n.mu.Lock()
	known, ours := n.peers[p.Addr()].ID == p.ID, p.Set == n.set.Load()
	if ours {
		n.peers[p.Addr()] = p
	} else {
		n.stranger = p
	}
	n.mu.Unlock()
	for name, value := range n.Settings {
		if theirs, ok := p.Settings[name]; ours && !known && ok && theirs != value {
			n.Logger.Warn("a setting that should be the same throughout the set is not", "setting", name, "here", value, "there", theirs, "server", p.Addr())
		}
	}
}
