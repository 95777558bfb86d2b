package replicaset

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/knell-broker/knell/internal/feed/backlog"
)

// Seed is the data that a new replica set begins with.
type Seed struct {
	Write     func(io.Writer) error // it may be called again
	LastEvent uint64
	Feed      backlog.State

	// Refusal is the error if the replica set turns out to exist. It is nil if the
	// seed is empty, so that nothing is lost by joining.
	Refusal error
}

// founding is a node's attempts to begin a replica set.
type founding struct {
	set    uint64  // the ID that it proposes
	object *Object // the seed, once it is uploaded
}

// newID returns an ID for a replica set or a term. It is never 0.
func newID() uint64 { return rand.Uint64() | 1 }

// listenFirst is long enough to hear from any server that is in a replica set.
const listenFirst = time.Second

// found begins the log with the seed. If several servers try, one succeeds.
func (n *Node) found(ctx context.Context) error {
	f := &n.founding
	if f.set == 0 {
		f.set = newID()
		sleep(ctx, listenFirst)
		return nil // another may have founded it by now
	}
	n.mu.Lock()
	survivor := n.stranger
	n.mu.Unlock()
	if time.Since(survivor.Seen) < silence {
		return fmt.Errorf("NATS has no log for the set, but %s is in one by this name, so no empty set is begun; see docs/guides/replica-sets.md", survivor.Addr())
	}
	if f.object == nil {
		if err := n.Log.Create(ctx); err != nil {
			if _, theirs, _ := n.findSignpost(ctx); theirs != nil {
				return nil
			}
			return err
		}
		object, err := n.upload(ctx, n.Seed.Write)
		if err != nil {
			return err
		}
		f.object = &object
	}
	s := Snapshot{Object: *f.object, LastEvent: n.Seed.LastEvent, Feed: n.Seed.Feed}
	if err := n.Log.Append(ctx, 0, Place{}.compose(f.set, newID(), kindSnapshot, encode(s)), true); err != nil {
		if _, theirs, _ := n.findSignpost(ctx); theirs == nil {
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
