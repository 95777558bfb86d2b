package replicaset

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/knell-broker/knell/internal/base/outage"
	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/record"
)

// Machine is the state machine that a node keeps in step with the log, which is
// to say the Knell server. It gets one call at a time, and any error is fatal
// unless the method says otherwise.
type Machine interface {
	// Joined says which replica set this is, if Options did not.
	Joined(set uint64) error
	// Discard says that the data is not the log's. Until Ready, none must be served.
	Discard()
	// Restore follows Discard, and replaces the data. Its error is fatal only if it is a Fatal.
	Restore(s *Snapshot, data io.Reader) error
	// RestoreBacklog follows Restore, with the undelivered events that the snapshot holds.
	RestoreBacklog(records []record.Commit)
	// Apply repeats the primary's commits, and keeps nothing of them. It waits while
	// the machine is busy, even if there are none.
	Apply(records []record.Commit) error
	// SetFeed adopts the feed's state as the primary has recorded it.
	SetFeed(backlog.State)
	// Ready says that the data has caught up with the log.
	Ready() error
	// Switched says that some server has claimed the lease.
	Switched(primary Server)
	// Lead makes this server the primary.
	Lead(*Term)
	// StepDown returns once the machine will append nothing more to the term.
	StepDown()
}

// Options configure a node.
type Options struct {
	Log    Log
	Host   string // where clients find this server
	Port   int
	Lease  time.Duration
	Logger *slog.Logger

	// Settings are those that every server should have the same. They are only compared.
	Settings map[string]string

	Set  uint64 // the ID of the replica set that this server has been in, or 0
	Seed *Seed  // with no Set: what a new replica set would begin with

	// Reached is how far this server had read the log before it last stopped, or zero.
	// It shows whether NATS has lost messages while no server was running.
	Reached Place
}

// Node is one server's part in a replica set.
type Node struct {
	Options
	self    Server
	machine Machine
	queue   queue
	outage  outage.Log
	set     atomic.Uint64 // its ID, or 0
	ready   atomic.Bool   // the machine has been told that it is
	retired atomic.Bool
	damage  atomic.Pointer[Damage] // changed only under mu

	// Only the goroutine that calls Run uses these.
	founding   founding
	loaded     bool            // the machine's data is the log's, up to place
	tail       uint64          // the log is known to reach this far
	parts      []byte          // of unfinished changes
	records    []record.Commit // scratch space
	released   *release        // nil while the lease stands
	notUntil   time.Time
	short      time.Time       // since when the log has seemed to end before place, or zero
	rolledBack bool            // the log has lost messages, and no term has begun since
	diverged   bool            // the log has other messages than this server read
	terms      map[uint64]bool // those of which this server has read or written a message

	mu              sync.Mutex // guards the rest, which Run may read without it
	place           Place
	lease           lease
	heard           time.Time // when the last message was read or acknowledged
	snapshot        Snapshot  // the newest that has been announced
	peers           map[string]Peer
	stranger        Peer // the last that spoke of another set by this name
	damages, losses uint64
}

// New returns a node that does nothing until Run.
func New(opts Options, machine Machine) *Node {
	id := make([]byte, 20) // as long as a Sentinel's
	_, _ = rand.Read(id)   // it cannot fail
	n := &Node{
		Options: opts, machine: machine, self: Server{ID: hex.EncodeToString(id), Host: opts.Host, Port: opts.Port},
		peers: map[string]Peer{}, terms: map[uint64]bool{}, place: opts.Reached,
	}
	n.set.Store(opts.Set)
	n.queue.init()
	return n
}

// Bookmark returns the ID of the replica set and how far this server has read its
// log, for the options of its next start. The ID is 0 unless the server is caught up.
func (n *Node) Bookmark() (set uint64, reached Place) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.ready.Load() {
		return 0, Place{}
	}
	return n.set.Load(), n.place
}

// Retire keeps the node from claiming the lease again.
func (n *Node) Retire() { n.retired.Store(true) }

// Wait returns once the log has stored the record for which [Term.Append]
// returned this ticket. It returns ErrDeposed if the outcome is unknown. The
// ticket 0 stands for no record.
func (n *Node) Wait(ticket uint64) error { return n.queue.wait(ticket) }

// pause is the interval between attempts at anything that fails.
const pause = 100 * time.Millisecond

// Run follows and leads in turn, until ctx is done. It keeps trying through any
// trouble that is not Fatal.
func (n *Node) Run(ctx context.Context) error {
	var gossip sync.WaitGroup
	defer gossip.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	gossip.Go(func() { n.Log.Gossip(ctx, n.introduce, n.meet) })

	for {
		var err error
		if n.loaded {
			err = n.follow(ctx)
		} else {
			err = n.load(ctx)
		}
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.As(err, new(Fatal)):
			return err
		case err != nil:
			if d := asDamage(err); d != nil {
				n.mu.Lock()
				n.setDamageLocked(d)
				n.mu.Unlock()
			}
			if n.outage.IsNew(err) {
				n.Logger.Warn("cannot follow the set's log; will keep trying", "error", err)
			}
			sleep(ctx, pause)
		}
	}
}

func sleep(ctx context.Context, d time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	<-ctx.Done()
}

// advance notes that the log has one of this replica set's messages at a place.
func (n *Node) advance(at Place, m message) {
	next := at.after(m)
	n.short, n.terms[m.term()] = time.Time{}, true
	if n.outage.End() {
		n.Logger.Info("the set's log is within reach again")
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.place, n.heard = next, time.Now()
}
