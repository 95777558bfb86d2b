package bridge

import (
	"context"
	"fmt"
	"slices"

	"github.com/knell-broker/knell/internal/feed/wire"
)

// resync compares the stream with the feed, and stores and returns an anchor
// from which to go on. What it reads may be stale. That does no harm, because
// the stream will refuse a message that expects the wrong position.
func (b *bridge) resync(ctx context.Context, s *stream) (anchor, error) {
	v, err := b.survey(ctx, s)
	if err != nil {
		return anchor{}, err
	}
	switch diverged, err := b.diverged(ctx, v); {
	case err != nil:
		return anchor{}, err
	case diverged:
		if err := b.fork(ctx, s, v); err != nil {
			return anchor{}, err
		}
		return b.resync(ctx, s)
	}

	wanted := v.next(s)
	if first, _, _ := b.feed.Progress(); v.anchored && s.last == v.anchor.latest.pos && v.anchor.latest.next <= first {
		wanted = max(wanted, v.anchor.latest.next) // what is missing before the anchor has its gap already
	}
	if v.foreign > 0 {
		b.log.Warn("something else has written to the NATS stream", "stream", s.name, "messages", v.foreign)
	}
	if s.last < v.anchor.origin.pos {
		b.log.Error("the NATS stream has lost messages from before this history, which cannot be sent again",
			"stream", s.name, "ends_at", s.last, "ended_at", v.anchor.origin.pos)
	}
	if err := b.settle(s, v, wanted); err != nil {
		return anchor{}, err
	}
	next := b.skipForgotten(s, v, wanted)
	if next <= v.confirmed {
		b.log.Warn("the NATS stream has lost events; sending them again", "stream", s.name, "from", next, "to", v.confirmed)
	}
	for _, lost := range slices.Backward(v.lost) {
		b.log.Error("events lost their places in the NATS stream; marking a gap", "stream", s.name, "from", lost.from, "to", lost.to)
		b.feed.MarkLost(lost.from, lost.to)
	}
	if _, _, last := b.feed.Progress(); last > 0 && (len(v.lost) > 0 || next > wanted) {
		// The gaps must be safe before the anchor moves past what they name.
		if _, err := b.read(ctx, last, 1); err != nil {
			return anchor{}, err
		}
	}
	b.feed.Delivered(next - 1)
	b.refused = false

	a := anchor{origin: v.anchor.origin, latest: mark{pos: s.last, next: next}}
	if wanted <= a.origin.next {
		a.origin = a.latest
	} else if v.newest.ours != nil && v.newest.pos <= a.origin.pos { // ours are where the anchor knew of none
		a.origin.pos = 0
	}
	return a, b.saveAnchor(a)
}

// skipForgotten returns where to go on when the stream needs events again that
// the feed no longer keeps. Their IDs have been used, so the gap that names them
// takes a new one.
func (b *bridge) skipForgotten(s *stream, v *survey, wanted uint64) (next uint64) {
	first, _, _ := b.feed.Progress()
	next = max(wanted, min(first, v.confirmed+1))
	if next > wanted {
		b.log.Error("the NATS stream has lost events that the feed no longer has; marking a gap", "stream", s.name, "from", wanted, "to", next-1)
		b.feed.MarkLost(wanted, next-1)
	}
	return next
}

// diverged reports whether the stream has been given events of our history that
// the feed does not have, as when the feed comes from a backup.
func (b *bridge) diverged(ctx context.Context, v *survey) (bool, error) {
	if v.anchor.latest.seqAt(v.gone) > b.reach { // more was stored than we can have sent
		return true, nil
	}
	if v.newest.ours == nil {
		return false, nil
	}
	same, err := b.matches(ctx, v.newest.ours)
	return !same, err
}

// matches reports whether m can be our entry of that number. If the feed no
// longer keeps that entry, it assumes so.
func (b *bridge) matches(ctx context.Context, m *wire.Message) (bool, error) {
	if m.Seq > b.reach {
		return false, nil
	}
	entries, err := b.read(ctx, m.Seq, 1)
	if err != nil {
		return false, err
	}
	return standsIn(&entries[0]) || m.Describes(&entries[0]), nil
}

// fork begins a new history after the last event that the stream verifiably
// shares with the feed. Two timelines never meet again once they part, so a
// binary search finds it.
func (b *bridge) fork(ctx context.Context, s *stream, v *survey) error {
	shared, most, guide := min(v.confirmed, b.reach), b.reach, v.anchor.latest
	if m := v.newest.ours; m != nil && (!v.anchored || m.Seq <= shared) {
		// The anchor is not about this stream. Assume that the stream holds no
		// messages from other publishers.
		first, _, _ := b.feed.Progress()
		before := min(v.newest.pos, m.Seq)
		shared, guide = first-1, mark{pos: v.newest.pos - before, next: m.Seq - before + 1}
	}
	for shared < most {
		seq := most - (most-shared)/2
		same, err := b.holds(ctx, s, guide, seq)
		switch {
		case err != nil:
			return err
		case same:
			shared = seq
		default:
			most = seq - 1
		}
	}

	old := b.feed.History()
	if err := b.feed.Fork(shared + 1); err != nil {
		return fmt.Errorf("begin a new history: %w", err)
	}
	b.history, b.reach = b.feed.History(), 0
	b.log.Warn("the NATS stream has events that this data set lacks, as after a restored backup; beginning a new history",
		"stream", s.name, "old", old, "last_shared", shared, "new", b.feed.History())
	return nil
}

// holds reports whether an event is in the stream, where guide says it should be.
func (b *bridge) holds(ctx context.Context, s *stream, guide mark, seq uint64) (bool, error) {
	if seq < guide.next {
		return false, nil
	}
	at, err := s.get(ctx, guide.posOf(seq), b.feed.History())
	if err != nil || at.ours == nil || at.ours.Seq != seq {
		return false, err
	}
	return b.matches(ctx, at.ours)
}
