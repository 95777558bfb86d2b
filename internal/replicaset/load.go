package replicaset

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"time"
)

// load gives the machine the newest snapshot, and founds the replica set if
// there is none. The machine keeps what it has until the log is known to be
// whole, since that may be the last copy.
func (n *Node) load(ctx context.Context) error {
	set, s, err := n.findSignpost(ctx)
	switch {
	case err != nil:
		return err
	case s == nil && n.set.Load() == 0:
		return n.found(ctx)
	case s == nil:
		return errGone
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
	if err := n.checkLoadable(ctx, s); err != nil {
		return err
	}
	if n.tail, err = n.Log.Last(ctx); err != nil {
		return err
	}
	lost, err := n.wouldLose(ctx, s)
	if err != nil {
		return err
	}

	data := bufio.NewReader(n.Log.Download(ctx, s.Object))
	if _, err := data.Peek(1); err != nil { // stale data is better than none
		return err
	}
	n.discard()
	if err := n.restore(s, data); err != nil {
		return err
	}
	if lost {
		n.noteLoss("NATS has lost messages that it had acknowledged, and with them writes; this server has loaded what is left")
	}
	n.loaded, n.diverged, n.short, n.parts, n.released = true, false, time.Time{}, nil, nil
	n.forgetDamage()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.place, n.lease, n.snapshot, n.heard = s.Place, s.Lease, *s, time.Now()
	return nil
}

// checkLoadable returns a *Damage unless a signpost leads to all of the data.
func (n *Node) checkLoadable(ctx context.Context, s *Snapshot) error {
	if s.Object.Name == "" {
		return errBroken
	}
	err := n.Log.CheckWhole(ctx, s.Object, s.Place.Position)
	d := asDamage(err)
	if d == nil {
		return err
	}
	if _, now, err := n.findSignpost(ctx); err != nil || now != nil && now.Place != s.Place {
		return cmp.Or(err, errors.New("a newer snapshot has replaced the one that was being loaded"))
	}
	return &Damage{Reason: d.Reason + awaitRemedy}
}

// wouldLose reports whether the log lacks messages that this server has read. If
// the log merely ends early, it first leaves time for another server to mend it.
func (n *Node) wouldLose(ctx context.Context, s *Snapshot) (bool, error) {
	switch had := n.place; {
	case s.Place.Break != had.Break:
		return s.Place.Break < had.Offset, nil
	case n.diverged:
		return true, nil
	case n.tail >= had.Position:
		m, err := n.Log.Get(ctx, had.Position)
		return n.contradicts(m), err
	case n.shortFor() < 2*n.Lease:
		return false, errShort
	}
	return true, nil
}

// contradicts reports whether m, from this server's position, is not what it read there.
func (n *Node) contradicts(m message) bool {
	return n.owns(m) && Place{}.after(m).Chain != n.place.Chain
}

// shortFor returns how long the log has seemed to end before this server's position.
func (n *Node) shortFor() time.Duration {
	if n.short.IsZero() {
		n.short = time.Now()
	}
	return time.Since(n.short)
}

func (n *Node) restore(s *Snapshot, data io.Reader) error {
	file := io.LimitReader(data, s.Object.Size-s.Backlog)
	if err := n.machine.Restore(s, file); err != nil {
		return err
	}
	if _, err := io.Copy(io.Discard, file); err != nil {
		return err
	}
	rest, err := io.ReadAll(data)
	if err != nil {
		return err
	}
	commits, err := parseRecords(nil, rest)
	if err == nil {
		n.machine.RestoreBacklog(commits)
	}
	return err
}

func (n *Node) discard() {
	n.loaded = false
	n.ready.Store(false)
	n.machine.Discard()
}

// findSignpost returns the newest snapshot or break, or nil if there is neither.
func (n *Node) findSignpost(ctx context.Context) (set uint64, _ *Snapshot, _ error) {
	found, err := n.Log.Signpost(ctx)
	m := message(found)
	switch {
	case err != nil || m == nil:
		return 0, nil, err
	case !m.hasHeader():
		return 0, nil, errors.New("something other than Knell has written to the set's log")
	case n.set.Load() != 0 && m.set() != n.set.Load():
		return 0, nil, errGone
	}
	if err := m.checkVersion(); err != nil {
		return 0, nil, err
	}
	s := new(Snapshot)
	if err := json.Unmarshal(m.body(), s); err != nil {
		return 0, nil, err
	}
	return m.set(), s, nil
}
