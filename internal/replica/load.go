package replica

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"time"
)

// Seed is the data that a new set begins with.
type Seed struct {
	Write     func(io.Writer) error // it may be called again
	LastEvent uint64
	Feed      Feed

	// Refusal is the error if the set turns out to exist. It is nil if the seed is
	// empty, so that nothing is lost by joining.
	Refusal error
}

var errGone = errors.New("NATS no longer has the log of the set that this server was in; see docs/replication.md for what to do")

// load gives the machine the newest snapshot, and founds the set if there is none.
func (n *Node) load(ctx context.Context) error {
	set, s, err := n.findSnapshot(ctx)
	switch {
	case err != nil:
		return err
	case s == nil:
		return n.found(ctx)
	case n.set.Load() != 0:
	case set != n.founding.set && n.Seed.Refusal != nil:
		return Fatal{n.Seed.Refusal}
	default:
		if err := n.machine.Joined(set); err != nil {
			return Fatal{err}
		}
		n.set.Store(set)
		n.Seed = nil
	}
	if n.tail, err = n.Log.Last(ctx); err != nil {
		return err
	}

	data := bufio.NewReader(n.Log.Download(ctx, s.Object))
	if _, err := data.Peek(1); err != nil { // stale data is better than none
		return err
	}
	n.discard()
	if err := n.machine.Restore(s, data); err != nil {
		return err
	}
	n.loaded, n.parts, n.released = true, nil, nil
	n.mu.Lock()
	defer n.mu.Unlock()
	n.place, n.lease, n.snapshot, n.heard = s.Place, s.Lease, *s, time.Now()
	return nil
}

func (n *Node) discard() {
	n.loaded = false
	n.ready.Store(false)
	n.machine.Discard()
}

// findSnapshot returns nil if there is no set, and this server has never been in one.
func (n *Node) findSnapshot(ctx context.Context) (set uint64, _ *Snapshot, _ error) {
	found, err := n.Log.Signpost(ctx)
	m := message(found)
	switch {
	case err != nil:
		return 0, nil, err
	case m == nil && n.set.Load() == 0:
		return 0, nil, nil
	case m == nil, len(m) >= headerSize && n.set.Load() != 0 && m.set() != n.set.Load():
		return 0, nil, errGone
	case len(m) < headerSize:
		return 0, nil, errors.New("something other than Knell has written to the set's log")
	}
	if err := m.checkVersion(); err != nil {
		return 0, nil, err
	}
	s := new(Snapshot)
	return m.set(), s, json.Unmarshal(m.body(), s)
}

// founding is a node's attempts to begin a set.
type founding struct {
	set    uint64  // the ID that it proposes
	object *Object // the seed, once it is uploaded
}

// listenFirst is long enough to hear from any server that is in a set.
const listenFirst = time.Second

// found begins the log with the seed. If several servers try, one succeeds.
func (n *Node) found(ctx context.Context) error {
	f := &n.founding
	if f.set == 0 {
		f.set = rand.Uint64() | 1
		sleep(ctx, listenFirst)
		return nil // another may have founded it by now
	}
	n.mu.Lock()
	survivor := n.stranger
	n.mu.Unlock()
	if time.Since(survivor.Seen) < silence {
		return fmt.Errorf("NATS has no log for the set, but %s is in one by this name, so no empty set is begun; see docs/replication.md", survivor.Addr())
	}
	if err := n.Log.Create(ctx); err != nil {
		return err
	}
	if f.object == nil {
		object, err := n.upload(ctx, n.Seed.Write)
		if err != nil {
			return err
		}
		f.object = &object
	}
	s := Snapshot{Object: *f.object, LastEvent: n.Seed.LastEvent, Feed: n.Seed.Feed}
	if err := n.Log.Append(ctx, 0, Place{}.compose(f.set, kindSnapshot, encode(s)), true); err != nil {
		if _, theirs, _ := n.findSnapshot(ctx); theirs == nil {
			return fmt.Errorf("begin the set, whose stream must be new and not merely purged: %w", err)
		}
		return nil
	}
	n.Logger.Info("founded the set", "snapshot_bytes", f.object.Size)
	return nil
}

// upload returns once write has.
func (n *Node) upload(ctx context.Context, write func(io.Writer) error) (Object, error) {
	in, out := io.Pipe()
	written := make(chan struct{})
	go func() {
		defer close(written)
		out.CloseWithError(write(out))
	}()
	object, err := n.Log.Upload(ctx, in)
	in.CloseWithError(err)
	<-written
	return object, err
}
