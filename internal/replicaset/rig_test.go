package replicaset

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/record"
)

// These tests run in simulated time, on a log in memory that can lose a request
// or its answer. The tests of cmd/knell use real NATS servers.

const testLease = 15 * time.Second

type stored struct {
	data     []byte
	signpost bool
}

type memoryLog struct {
	mu       sync.Mutex // guards the rest
	messages []stored
	trimmed  uint64
	objects  map[string][]byte
}

func (l *memoryLog) edit(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f()
}

// network is one server's way to the log.
type network struct {
	*memoryLog
	cut     bool
	onWrite func(message) (arrives, answered bool) // nil is all well
}

var errSilent = errors.New("no answer")

// reach runs f under the lock, unless the network is cut.
func (n *network) reach(ctx context.Context, f func() error) (err error) {
	n.edit(func() {
		if err = errSilent; !n.cut && ctx.Err() == nil {
			err = f()
		}
	})
	if errors.Is(err, errSilent) {
		sleep(ctx, 2*time.Second)
	}
	return err
}

func (*network) Recreate(context.Context) error                      { return nil }
func (*network) CheckSettings(context.Context) error                 { return nil }
func (*network) MaxMessage() int                                     { return 500 }
func (*network) Gossip(context.Context, func() []byte, func([]byte)) {}

func (n *network) Create(ctx context.Context) error {
	return n.reach(ctx, func() error {
		if len(n.messages) > 0 {
			return &Damage{Reason: "the log has been used"}
		}
		return nil
	})
}

func (n *network) Append(ctx context.Context, after uint64, m []byte, signpost bool) error {
	return n.reach(ctx, func() error {
		arrives, answered := true, true
		if n.onWrite != nil {
			arrives, answered = n.onWrite(m)
		}
		fits := after == uint64(len(n.messages))
		if arrives && fits {
			n.messages = append(n.messages, stored{m, signpost})
		}
		if !answered {
			return errSilent
		} else if !fits {
			return errors.New("wrong last sequence")
		}
		return nil
	})
}

func (n *network) Get(ctx context.Context, position uint64) (m []byte, err error) {
	err = n.reach(ctx, func() error {
		if position > n.trimmed && position <= uint64(len(n.messages)) {
			m = n.messages[position-1].data
		}
		return nil
	})
	return m, err
}

func (n *network) Next(ctx context.Context, position uint64) ([]byte, error) {
	m, err := n.Get(ctx, position)
	n.edit(func() {
		if m == nil && err == nil && (position <= n.trimmed || position < uint64(len(n.messages)) && n.messages[position-1].data == nil) {
			err = ErrTrimmed
		}
	})
	if m == nil && err == nil {
		sleep(ctx, 10*time.Millisecond)
	}
	return m, err
}

func (n *network) Last(ctx context.Context) (last uint64, err error) {
	err = n.reach(ctx, func() error { last = uint64(len(n.messages)); return nil })
	return last, err
}

func (n *network) Signpost(ctx context.Context) (m []byte, err error) {
	err = n.reach(ctx, func() error {
		for _, s := range n.messages[n.trimmed:] {
			if s.signpost {
				m = s.data
			}
		}
		return nil
	})
	return m, err
}

func (n *network) CheckWhole(ctx context.Context, o Object, position uint64) error {
	return n.reach(ctx, func() error {
		if n.objects[o.Name] == nil || n.trimmed > position || position >= uint64(len(n.messages)) ||
			slices.ContainsFunc(n.messages[position:], func(s stored) bool { return s.data == nil }) {
			return &Damage{Reason: "something is missing"}
		}
		return nil
	})
}

func (n *network) Upload(ctx context.Context, r io.Reader) (o Object, err error) {
	data, err := io.ReadAll(r)
	err = errors.Join(err, n.reach(ctx, func() error {
		o = Object{Name: rand.Text(), Size: int64(len(data))}
		n.objects[o.Name] = data
		return nil
	}))
	return o, err
}

func (n *network) Download(_ context.Context, o Object) (r io.Reader) {
	n.edit(func() { r = bytes.NewReader(n.objects[o.Name]) })
	return r
}

func (n *network) Objects(ctx context.Context) (names []string, err error) {
	err = n.reach(ctx, func() error { names = slices.Collect(maps.Keys(n.objects)); return nil })
	return names, err
}

func (n *network) Remove(ctx context.Context, name string) error {
	return n.reach(ctx, func() error { delete(n.objects, name); return nil })
}

func (n *network) Trim(ctx context.Context, position uint64, _ Object) error {
	return n.reach(ctx, func() error { n.trimmed = max(n.trimmed, position); return nil })
}

// server is a machine whose data is a text, to which each record adds.
type server struct {
	*Node
	net  *network
	kill func() error

	mu    sync.Mutex // guards the rest
	text  string
	term  *Term
	loads int
}

func (s *server) with(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (*server) Joined(uint64) error            { return nil }
func (*server) SetFeed(backlog.State)          {}
func (*server) RestoreBacklog([]record.Commit) {}
func (*server) Ready() error                   { return nil }
func (*server) Switched(Server)                {}
func (s *server) Discard()                     { s.with(func() { s.text = "" }) }
func (s *server) Lead(t *Term)                 { s.with(func() { s.term = t }) }
func (s *server) StepDown()                    { s.Lead(nil) }

func (s *server) Restore(_ *Snapshot, r io.Reader) error {
	data, err := io.ReadAll(r)
	s.with(func() { s.text, s.loads = string(data), s.loads+1 })
	return err
}

func (s *server) Apply(records []record.Commit) error {
	for _, r := range records {
		s.with(func() { s.text += string(r.Effects) })
	}
	return nil
}

func (s *server) data() (text string) {
	s.with(func() { text = s.text })
	return text
}

// serving returns the term, if the server would answer as the primary.
func (s *server) serving() (t *Term) {
	if s.with(func() { t = s.term }); t != nil && !t.Valid() {
		return nil
	}
	return t
}

// write returns ErrDeposed too if the server refuses it.
func (s *server) write(text string) error {
	var ticket uint64
	s.with(func() {
		if s.term != nil && s.term.Valid() && s.term.Damage() == nil {
			s.text += text
			ticket = s.term.Append(&record.Commit{Effects: []byte(text)})
		}
	})
	if ticket == 0 {
		return ErrDeposed
	}
	return s.Wait(ticket)
}

func (s *server) setCut(cut bool) { s.net.edit(func() { s.net.cut = cut }) }

func (s *server) onWrite(f func(message) (arrives, answered bool)) {
	s.net.edit(func() { s.net.onWrite = f })
}

type rig struct {
	*testing.T
	log     *memoryLog
	servers []*server
}

// simulate runs a test on a set of two, whose data is ">".
func simulate(t *testing.T, test func(r *rig, primary, follower *server)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, log: &memoryLog{objects: map[string][]byte{}}}
		primary := r.add()
		assert.NotNil(t, primary.serving())
		test(r, primary, r.add())
	})
}

func (r *rig) add() *server {
	s := &server{net: &network{memoryLog: r.log}}
	s.Node = New(Options{Log: s.net, Lease: testLease, Logger: slog.New(slog.DiscardHandler), Seed: &Seed{Write: writing(">")}}, s)
	ctx, stop := context.WithCancel(r.Context())
	ended := make(chan error)
	go func() { ended <- s.Run(ctx) }()
	s.kill = sync.OnceValue(func() error { stop(); return <-ended })
	r.Cleanup(func() { _ = s.kill() })
	r.servers = append(r.servers, s)
	r.pass(listenFirst + time.Second)
	return s
}

func writing(text string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	}
}

// pass lets time go by, in which there must never be two primaries.
func (r *rig) pass(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		time.Sleep(50 * time.Millisecond)
		synctest.Wait()
		primaries := 0
		for _, s := range r.servers {
			if s.serving() != nil {
				primaries++
			}
		}
		if primaries > 1 {
			r.Fatal("two servers are serving as the primary")
		}
	}
}
