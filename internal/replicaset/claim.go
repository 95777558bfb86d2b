package replicaset

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// claimTime returns when this server may claim the lease, unless another message
// arrives first.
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
	at = n.heard.Add(wait)
	if at.Before(n.notUntil) {
		at = n.notUntil
	}
	return at, n.place.Position >= n.tail && !n.retired.Load()
}

// claim tries for the lease if this server has all that the log has, and leads
// if it gets it. It does so even if the log has been purged, since a primary
// repairs the log.
func (n *Node) claim(ctx context.Context) error {
	defer func() { n.notUntil = time.Now().Add(2 * pause) }() // so that it gets to read
	if err := n.machine.Apply(nil); err != nil {              // a busy machine would hold the lease and serve no one
		return Fatal{err}
	}
	ahead := n.peerAhead() // asked first, so that the log has all that the peer had then
	last, m, err := n.end(ctx)
	if errors.Is(err, ErrNoLog) {
		return errGone
	} else if err != nil {
		return err
	}
	signposted, err := n.checkSignpost(ctx)
	switch {
	case err != nil || !n.loaded:
		return err
	case last > n.place.Position:
		n.tail = last
	case last < n.place.Position && !signposted:
		return errGone
	case last == n.place.Position && n.contradicts(m):
		n.loaded, n.diverged = false, true
	case last < n.place.Position && n.shortFor() <= max(n.Lease, n.lease.Length):
		return errShort // the answer may be stale, and the primary may have renewed in what is lost
	case last < n.place.Position && !n.knows(m):
		n.loaded, n.diverged = false, true
	case ahead != "":
		return &Damage{Reason: ahead + " has read more than the log now holds, so the lease is left to that server"}
	case last < n.place.Position:
		return n.claimWithBreak(ctx, last)
	default:
		return n.claimInTurn(ctx)
	}
	return nil
}

// claimInTurn appends a claim once. It need not retry, or find out what became
// of an append that failed: if the claim got in, the node will read it like any
// other, and then claim again.
func (n *Node) claimInTurn(ctx context.Context) error {
	t := n.newTerm()
	m := n.place.compose(n.set.Load(), t.id, kindClaim, encode(t.lease))
	if err := n.Log.Append(ctx, n.place.Position, m, false); err != nil {
		if last, _ := n.Log.Last(ctx); last > n.place.Position {
			n.tail = last
			return nil
		}
		return fmt.Errorf("claim the lease: %w", err)
	}
	n.advance(n.place, m)
	n.lead(ctx, t)
	return nil
}

// claimWithBreak takes over a log that has lost its end, to mend it from this
// server's memory. No one can tell whether the last primary had written more.
func (n *Node) claimWithBreak(ctx context.Context, last uint64) error {
	t := n.newTerm()
	limited, cancel := context.WithDeadline(ctx, *t.until.Load())
	defer cancel()
	if err := t.breakAt(limited, last); err != nil {
		return fmt.Errorf("claim the lease: %w", err)
	}
	n.noteLoss("NATS has lost messages that it had acknowledged; this server restores those that it had read, and any later writes are lost")
	n.lead(ctx, t)
	return nil
}

// newTerm returns a term whose lease counts from now.
func (n *Node) newTerm() *Term {
	t := &Term{id: newID(), node: n, lease: lease{Holder: n.self, Length: n.Lease}}
	t.renew(time.Now())
	return t
}

// peerAhead returns the address of a server that has read further, or "".
func (n *Node) peerAhead() string {
	for _, p := range n.View().Peers {
		if p.Offset > n.place.Offset {
			return p.Addr()
		}
	}
	return ""
}

// end returns the log's last position, and the message there if it still has one.
func (n *Node) end(ctx context.Context) (last uint64, m message, err error) {
	if last, err = n.Log.Last(ctx); err == nil {
		m, err = n.Log.Get(ctx, last)
	}
	return last, m, err
}

// knows reports whether a message is from a term that this server has seen. One
// that is not may be from a primary that began after the log was damaged.
func (n *Node) knows(m message) bool { return n.owns(m) && m.term() != 0 && n.terms[m.term()] }
