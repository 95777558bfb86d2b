package replicaset

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"
)

var errTaken = errors.New("another server has appended to the log")

// movedError means that the log no longer ends where an append expected, and
// that no other server is the cause.
type movedError struct{ last uint64 }

func (e movedError) Error() string { return fmt.Sprintf("the log now ends at position %d", e.last) }

// send appends one message, and keeps at it for as long as the lease lasts.
func (t *Term) send(e *entry) error {
	n := t.node
	ctx, cancel := context.WithDeadline(t.ctx, *t.until.Load())
	defer cancel()
	for {
		if e.kind == kindSnapshot && (e.covers.Break != n.place.Break || e.covers.Offset <= n.snapshot.Place.Offset) {
			e.stored = nil
			return nil
		}
		err := t.put(ctx, n.place, n.place.compose(n.set.Load(), t.id, e.kind, e.body))
		var moved movedError
		if !errors.As(err, &moved) {
			return err
		}
		if t.breakAt(ctx, moved.last) != nil { // the next try tells whether that matters
			sleep(ctx, pause)
		}
	}
}

// breakAt goes on from the position at which a damaged log now ends. The break
// has a new term's ID, so that no server takes what follows for its own past.
func (t *Term) breakAt(ctx context.Context, last uint64) error {
	n, id := t.node, newID()
	was, at := n.place.Position, n.place
	at.Position, at.Break = last, at.Offset
	if err := t.put(ctx, at, at.compose(n.set.Load(), id, kindBreak, encode(Snapshot{Place: at, Lease: t.lease}))); err != nil {
		return err
	}
	t.id, n.tail = id, last
	n.mu.Lock()
	defer n.mu.Unlock()
	n.reportLocked(&Damage{Reason: fmt.Sprintf("the log was deleted, replaced or rolled back: it ended at position %d and not at %d", last, was)})
	return nil
}

// put appends a message at a place, and renews the lease if it gets in.
func (t *Term) put(ctx context.Context, at Place, m message) error {
	n, sent := t.node, time.Now()
	trouble := errors.New("this server was stalled")
	for ; ctx.Err() == nil; sleep(ctx, pause) {
		trouble = n.Log.Append(ctx, at.Position, m, m.kind() == kindSnapshot || m.kind() == kindBreak)
		if trouble != nil {
			if ctx.Err() == nil && n.outage.IsNew(trouble) {
				n.Logger.Warn("cannot append to the set's log; clients wait", "error", trouble)
			}
			// While the position is empty the same bytes can be sent again, since at
			// most one copy will get in.
			if in, err := n.outcome(ctx, at.Position, m); err != nil {
				return err
			} else if !in {
				continue
			}
		}
		n.advance(at, m)
		t.renew(sent)
		return nil
	}
	return fmt.Errorf("it ran out before the log took a renewal: %w", trouble)
}

// outcome asks the log what became of an append that failed. It returns false and
// no error if the append should be tried again.
func (n *Node) outcome(ctx context.Context, after uint64, m message) (in bool, _ error) {
	found, err := n.Log.Get(ctx, after+1)
	switch {
	case err != nil:
		return false, nil
	case bytes.Equal(found, m):
		return true, nil
	case found != nil:
		return false, errTaken
	}
	switch last, newest, err := n.end(ctx); {
	case errors.Is(err, ErrNoLog):
		if err := n.Log.Recreate(ctx); err != nil && ctx.Err() == nil && n.outage.IsNew(err) {
			n.Logger.Error("the set's log is gone, and cannot be made again", "error", err)
		}
	case err != nil, last == after:
	case bytes.Equal(newest, m):
		return true, nil
	case newest == nil, n.knows(newest):
		return false, movedError{last}
	default:
		return false, errTaken
	}
	return false, nil
}
