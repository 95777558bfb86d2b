package replica

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"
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
		n.Logger.Warn("this server is too far behind the log; loading the snapshot", "position", n.place.Position)
		n.loaded = false
	case reading.Err() == nil:
		return err
	}
	return nil
}

// claimTime returns when this server may claim the lease, unless it hears more.
func (n *Node) claimTime() (at time.Time, may bool) {
	var wait time.Duration
	switch r, ours := n.released, n.lease.Holder.ID == n.self.ID; {
	case r == nil && !ours: // it knows that a lease of its own is not in use
		wait = n.lease.Length
	case r == nil, r.Successor == n.self.ID, r.Successor == "" && !ours:
	case ours:
		wait = r.Grace
	default:
		wait = r.Grace + time.Second // a handover that fails should change nothing
	}
	if at = n.heard.Add(wait); at.Before(n.notUntil) {
		at = n.notUntil
	}
	return at, n.place.Position >= n.tail && !n.retired.Load()
}

var errForeign = errors.New("a message is not the set's")

// take applies the next message.
func (n *Node) take(m message) error {
	if len(m) < headerSize || m.set() != n.set.Load() {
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
	if m.chain() != n.place.Chain {
		n.diverged()
		return nil
	}
	n.advance(m)
	if err := n.apply(m); err != nil {
		return Fatal{fmt.Errorf("cannot apply position %d of the set's log: %w", n.place.Position, err)}
	}
	return nil
}

func (n *Node) diverged() {
	n.Logger.Error("NATS has lost messages that it had acknowledged, and with them writes; loading the data again", "position", n.place.Position)
	n.loaded, n.rolledBack, n.short = false, true, time.Time{}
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
		var f Feed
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

// noteSnapshot passes over one that is older than that which the node loaded.
func (n *Node) noteSnapshot(s *Snapshot) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if s.Place.Position > n.snapshot.Place.Position {
		n.snapshot = *s
	}
}

// claim needs no retry and no look at an unknown outcome: if the claim got in,
// the node will read it like anyone's, and then claim again.
func (n *Node) claim(ctx context.Context) error {
	defer func() { n.notUntil = time.Now().Add(2 * pause) }() // so that it gets to read
	if err := n.machine.Apply(nil); err != nil {              // a busy machine would hold the lease and serve no one
		return Fatal{err}
	}
	if _, _, err := n.findSnapshot(ctx); err != nil { // another set may have this log by now
		return err
	}
	l, sent := lease{Holder: n.self, Length: n.Lease}, time.Now()
	m := n.place.compose(n.set.Load(), kindClaim, encode(l))
	appendErr := n.Log.Append(ctx, n.place.Position, m, false)
	if appendErr == nil {
		n.advance(m)
		n.grant(l)
		n.lead(ctx, l, sent)
		return nil
	}
	switch last, err := n.Log.Last(ctx); {
	case err == nil && last > n.place.Position:
		n.tail = last
		return nil
	case err != nil || last == n.place.Position:
		n.short = time.Time{}
	case n.short.IsZero():
		n.short = time.Now()
	case time.Since(n.short) > n.Lease: // by now it is not just a stale answer
		n.diverged()
		return nil
	}
	return fmt.Errorf("claim the lease: %w", appendErr)
}
