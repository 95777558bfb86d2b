package replicaset

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/knell-broker/knell/internal/feed/backlog"
)

// follow takes one message from the log, or tries for the lease and, if it gets
// it, leads for as long as that lasts.
func (n *Node) follow(ctx context.Context) error {
	if !n.ready.Load() && n.place.Position >= n.tail {
		if err := n.machine.Ready(); err != nil {
			return Fatal{err}
		}
		n.ready.Store(true)
		n.Logger.Info("caught up with the set's log", "position", n.place.Position)
	}
	reading := ctx
	if at, may := n.claimTime(); may && !time.Now().Before(at) {
		return n.claim(ctx)
	} else if may {
		var cancel context.CancelFunc
		reading, cancel = context.WithDeadline(ctx, at)
		defer cancel()
	}

	switch m, err := n.Log.Next(reading, n.place.Position+1); {
	case m != nil:
		return n.take(m)
	case errors.Is(err, ErrTrimmed):
		n.Logger.Warn("the log no longer has the next message that this server needs; loading the snapshot", "position", n.place.Position)
		n.loaded = false
	case reading.Err() != nil:
	case err != nil:
		return err
	case time.Since(n.heard) > 2*renewEvery:
		return n.lookAround(ctx)
	}
	return nil
}

// lookAround finds out why no message arrives, in case the log is at fault.
func (n *Node) lookAround(ctx context.Context) error {
	if _, err := n.checkSignpost(ctx); err != nil || !n.loaded || n.place.Position >= n.tail {
		return err
	}
	m, err := n.Log.Get(ctx, n.place.Position+1)
	if m != nil {
		return n.take(m)
	}
	n.loaded = err != nil // loading will say what is missing
	return err
}

// checkSignpost sets loaded to false if the log has a break that this server has
// not passed. It reports whether the log has a signpost, which is a break or the
// announcement of a snapshot.
func (n *Node) checkSignpost(ctx context.Context) (found bool, err error) {
	_, s, err := n.findSignpost(ctx)
	if s != nil && s.Place.Break > n.place.Break {
		n.reloadAfterBreak()
	}
	return s != nil, err
}

func (n *Node) reloadAfterBreak() {
	n.Logger.Warn("the primary has found the log damaged; loading the snapshot that it stores", "position", n.place.Position)
	n.loaded = false
}

var errForeign = errors.New("a message is not the set's")

// owns reports whether a server of this replica set wrote a message.
func (n *Node) owns(m message) bool { return m.hasHeader() && m.set() == n.set.Load() }

// take applies the next message.
func (n *Node) take(m message) error {
	if !n.owns(m) {
		if n.outage.IsNew(errForeign) {
			n.Logger.Error("skipping what something else wrote to the set's log", "position", n.place.Position+1)
		}
		n.mu.Lock()
		defer n.mu.Unlock()
		n.place.Position++
		return nil
	}
	if err := m.checkVersion(); err != nil {
		return err
	}
	if m.kind() == kindBreak {
		n.reloadAfterBreak()
		return nil
	}
	if m.chain() != n.place.Chain {
		n.loaded, n.diverged = false, true
		return nil
	}
	n.advance(n.place, m)
	n.forgetDamage()
	if err := n.apply(m); err != nil {
		return Fatal{fmt.Errorf("cannot apply position %d of the set's log: %w", n.place.Position, err)}
	}
	return nil
}

func (n *Node) apply(m message) (err error) {
	switch body := m.body(); m.kind() {
	case kindPart:
		n.parts = append(n.parts, body...)
	case kindChanges:
		if n.parts != nil {
			body, n.parts = append(n.parts, body...), nil
		}
		if n.records, err = parseRecords(n.records[:0], body); err == nil {
			err = n.machine.Apply(n.records)
			clear(n.records)
		}
	case kindClaim:
		var l lease
		if err = json.Unmarshal(body, &l); err == nil {
			n.grant(l)
			n.machine.Switched(l.Holder)
		}
	case kindRelease:
		n.released = new(release)
		err = json.Unmarshal(body, n.released)
	case kindFeed:
		var f backlog.State
		if err = json.Unmarshal(body, &f); err == nil {
			n.machine.SetFeed(f)
		}
	case kindSnapshot:
		var s Snapshot
		if err = json.Unmarshal(body, &s); err == nil {
			n.noteSnapshot(&s)
		}
	default:
		err = fmt.Errorf("its kind is %d: use a newer Knell", m.kind())
	}
	return err
}

func (n *Node) grant(l lease) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lease, n.released, n.parts = l, nil, nil
}

// noteSnapshot records a snapshot that the log announces, unless it is older
// than the one that the node loaded.
func (n *Node) noteSnapshot(s *Snapshot) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if s.Place.Offset > n.snapshot.Place.Offset {
		n.snapshot = *s
	}
}
