// Package member is the role of a server in a replica set, and the store that goes
// with it: the replica set's log in NATS.
//
// Package replicaset decides through that log which server is the primary. This
// package is the machine that it drives: a follower applies the log's commits, and the
// primary appends its own. A member has no journal. Its data is loaded from NATS at each
// start, and its directory holds only backups and a note of which replica set it is in.
package member

import (
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/store"
)

// Member implements [server.Role] and [replicaset.Machine].
type Member struct {
	server  *server.Server
	log     replicaset.Log
	deliver func(context.Context)
	store   Store

	node     *replicaset.Node
	stopNode context.CancelFunc
	running  sync.WaitGroup
	failure  error          // why the node ended, once running is done
	leading  sync.WaitGroup // what runs for the length of a term

	// The log has lost events, and the feed is yet to be renumbered. This belongs to
	// the goroutine that delivers the feed.
	owesHistory bool

	// Guarded by the engine lock.
	term     *replicaset.Term // nil on a follower
	whole    bool             // the data has once caught up with the log, and so is worth a backup
	hasLed   bool             // it has been the primary since it started
	primary  replicaset.Server
	handover *handover
	decoder  record.Decoder
}

// New returns a member of the replica set that has this log. deliver runs the bridge for
// one term as the primary.
func New(dir *store.Directory, log replicaset.Log, deliver func(context.Context)) *Member {
	m := &Member{log: log, deliver: deliver}
	m.store = Store{member: m, dir: dir}
	return m
}

// Store returns the store that the member's server must have.
func (m *Member) Store() *Store { return &m.store }

// Open prepares the node, which does nothing until Start.
func (m *Member) Open(s *server.Server) (err error) {
	m.server = s
	l := s.Lock()
	defer l.Unlock()
	cfg := l.Config
	opts := replicaset.Options{Log: m.log, Lease: time.Duration(cfg.Replica.Lease) * time.Millisecond, Logger: s.Log, Settings: commonSettings(cfg)}
	if opts.Host, opts.Port, err = announced(cfg, s.Addr()); err != nil {
		return err
	}
	if opts.Set, opts.Seed, err = findSeed(l, m.store.dir); err != nil {
		return err
	}
	if opts.Reached, err = readBookmark(m.store.dir.Files, opts.Set); err != nil {
		return err
	}
	m.node = replicaset.New(opts, m)
	l.Follow()
	l.KeepNotices()
	l.Engine.SetLoading(true)
	return nil
}

// commonSettings returns those that every member should have the same.
func commonSettings(cfg *config.Config) map[string]string {
	common := map[string]string{}
	for _, setting := range cfg.OwnSettings() {
		name := setting.Name
		if name == "databases" || name == "maxmemory" || name == "maxmemory-policy" || strings.HasPrefix(name, "feed-") && name != "feed-new-history" {
			common[name] = setting.Value()
		}
	}
	return common
}

// announced returns the address that the replica set gives out for this server.
func announced(cfg *config.Config, listening net.Addr) (host string, port int, err error) {
	addr, ok := listening.(*net.TCPAddr)
	if !ok {
		return "", 0, errors.New("replicate needs a port or a tls-port, by which clients can find the primary")
	}
	host = cfg.Replica.Host
	switch {
	case host != "":
	case addr.IP.IsUnspecified():
		host, err = os.Hostname()
	default:
		host = addr.IP.String()
	}
	return host, cmp.Or(cfg.Replica.Port, addr.Port), err
}

// Start runs the node. If the node fails, the server stops.
func (m *Member) Start(*server.Locked) {
	ctx, stop := context.WithCancel(context.Background())
	m.stopNode = stop
	m.running.Go(func() {
		m.failure = m.node.Run(ctx)
		if m.failure != nil {
			l := m.server.Lock()
			defer l.Unlock()
			l.Stop(false)
		}
	})
}

// Close returns the error that ended the node, if one did. The next primary delivers
// what is left of the feed.
func (m *Member) Close() error {
	if m.stopNode != nil {
		m.Resign()
		m.stopNode()
		m.running.Wait()
	}
	return errors.Join(m.failure, m.backUpIfDamaged())
}

const (
	errReadOnly command.Error = "READONLY You can't write against a read only replica."
	errLapsed   command.Error = "MASTERDOWN this server's lease has run out, so another may be the primary"
)

var lapsed = server.Condition{Halt: errLapsed, Doubts: &engine.Doubts{Err: errLapsed, All: true}}

// Check lets only a primary whose lease stands take writes and expire keys.
func (m *Member) Check(*server.Locked) server.Condition {
	switch {
	case m.term == nil:
		return server.Condition{Halt: errReadOnly}
	case !m.term.Valid():
		return lapsed
	}
	return server.Condition{}
}

// currentTerm returns nil on a follower. It takes the engine lock.
func (m *Member) currentTerm() *replicaset.Term {
	l := m.server.Lock()
	defer l.Unlock()
	return m.term
}
