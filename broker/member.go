package broker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/nats/wiring"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/notify"
)

// member is the server as one of a replica set. It is the commit gate, and the
// machine that its node keeps in step with the log. It has no journal: the data
// lives in NATS, and is loaded from there at each start.
type member struct {
	*Server
	node     *replicaset.Node
	deliver  func(context.Context)
	stopNode context.CancelFunc
	running  sync.WaitGroup
	failure  error          // why the node ended, once running is done
	leading  sync.WaitGroup // what runs for the length of a term

	bookmarked  time.Time // belongs to upkeep
	owesHistory bool      // the log has lost events, and the feed is yet to be renumbered; belongs to the term

	// Guarded by the engine lock.
	term     *replicaset.Term // nil on a follower
	ticket   uint64           // of the last record that the data holds
	ready    bool             // the data has caught up with the log
	whole    bool             // it once had, and so is worth a SHUTDOWN SAVE
	hasLed   bool             // it has been the primary since it started
	primary  replicaset.Server
	handover *handover
	draft    *replicaset.Draft // uploaded, and waiting for the bridge to pass it
	decoder  record.Decoder
	damage   *replicaset.Damage // the last for which writes were refused
	damaged  error              // what they were told
}

// join makes the server a member, which does nothing until start.
func (s *Server) join(w *wiring.NATS) error {
	m := &member{Server: s, deliver: w.Deliver}
	opts := replicaset.Options{Log: w.Log, Lease: time.Duration(s.config.Replica.Lease) * time.Millisecond, Logger: s.log}
	opts.Settings = map[string]string{}
	for _, setting := range s.config.OwnSettings() {
		if name := setting.Name; name == "databases" || name == "maxmemory" || name == "maxmemory-policy" || strings.HasPrefix(name, "feed-") && name != "feed-new-history" {
			opts.Settings[name] = setting.Value()
		}
	}
	var err error
	if opts.Host, opts.Port, err = s.announced(); err != nil {
		return err
	}
	if opts.Set, opts.Seed, err = s.findSeed(); err != nil {
		return err
	}
	if opts.Reached, err = readBookmark(s.dir, opts.Set); err != nil {
		return err
	}
	m.node = replicaset.New(opts, m)
	s.member, s.gate, s.notifier.Tap = m, m, &s.tap
	s.engine.SetLoading(true)
	return nil
}

// announced returns the address that the set gives out for this server.
func (s *Server) announced() (host string, port int, err error) {
	addr, ok := s.Addr().(*net.TCPAddr)
	if !ok {
		return "", 0, errors.New("replicate needs a port or a tls-port, by which clients can find the primary")
	}
	switch host = s.config.Replica.Host; {
	case host != "":
	case addr.IP.IsUnspecified():
		host, err = os.Hostname()
	default:
		host = addr.IP.String()
	}
	return host, cmp.Or(s.config.Replica.Port, addr.Port), err
}

func (m *member) start() {
	ctx, stop := context.WithCancel(context.Background())
	m.stopNode = stop
	m.running.Go(func() {
		if m.failure = m.node.Run(ctx); m.failure != nil {
			m.mu.Lock()
			defer m.mu.Unlock()
			m.stop(false)
		}
	})
}

// leave returns the error that ended the node, if one did.
func (m *member) leave() error {
	if m.stopNode != nil {
		m.resign()
		m.stopNode()
		m.running.Wait()
	}
	return errors.Join(m.failure, m.backUpIfDamaged())
}

const (
	errReadOnly command.Error = "READONLY You can't write against a read only replica."
	errLapsed   command.Error = "MASTERDOWN this server's lease has run out, so another may be the primary"
)

var lapsed = &command.Doubts{Err: errLapsed, All: true}

// Check implements gate. A refusal also keeps keys from expiring.
func (m *member) Check() (*command.Doubts, error) {
	switch {
	case m.term == nil:
		return nil, errReadOnly
	case !m.term.Valid():
		return lapsed, errLapsed
	}
	return nil, m.refusalFor(m.term.Damage())
}

// Append implements gate. Tickets only grow, but a later one says nothing of an
// earlier one that was lost. So Discard ends all that could hold a lost ticket.
func (m *member) Append(c *record.Commit) uint64 {
	if m.term != nil && !c.Empty() {
		m.ticket = m.term.Append(c)
		c.Position = m.ticket
	}
	return m.ticket
}

// Wait implements gate. Its error has no prefix on which a client would retry.
func (m *member) Wait(ticket uint64) error {
	if err := m.node.Wait(ticket); err != nil {
		return fmt.Errorf("NOLEASE %w, so any command that is unanswered may or may not have taken effect", err)
	}
	return nil
}

// following reports whether the server is in a set and is not its primary. It
// needs the engine lock.
func (s *Server) following() bool { return s.member != nil && s.member.term == nil }

// loading reports whether the server is in a set, and is yet to catch up with it.
// It needs the engine lock.
func (s *Server) loading() bool { return s.member != nil && !s.member.ready }

// tap sees every event, while the live page or the followers want them.
type tap struct{ *Server }

// Append implements notify.Feed. The log gets events of every class, since each
// server has its own notify-keyspace-events, but no misses, since each has its own.
func (t *tap) Append(e *notify.Event) {
	if m := t.member; m != nil && m.term != nil && e.Class&^notify.KeyMiss != 0 {
		t.changes.notices.Add(e)
	}
	if t.sampler.on {
		t.sampler.add(e)
	}
}

func (h host) Set() *command.Set {
	m := h.member
	if m == nil {
		return nil
	}
	set := &command.Set{View: m.node.View(), Leading: m.term != nil, HandingOver: m.handover != nil}
	if !set.Leading && set.Primary.Addr() == set.Self.Addr() { // it was, and knows of no other yet
		set.Primary = replicaset.Server{}
	}
	return set
}
