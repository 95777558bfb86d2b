package bridge

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/notify"
)

// mostHoles bounds the gaps that one audit marks. Damage makes one hole in a file,
// but purging a subject can make millions.
const mostHoles = 64

// audit is what a watcher remembers of its search for holes, which are runs of
// positions whose messages have gone missing. Holes are dealt with only if the
// feed implements observer, because otherwise no operator can be told of them.
type audit struct {
	history string // that is being delivered
	after   uint64 // the stream shows all gaps that were marked, once this event is delivered
	missing int    // positions, at the last search
	end     uint64 // the stream's last position then, if a hole reached it
}

// rewindLostTail moves an anchor back over a hole at the end of the stream, so
// that its events are sent again. It marks a gap for those that the feed no
// longer keeps.
func (b *bridge) rewindLostTail(ctx context.Context, s *stream, a anchor) (anchor, error) {
	if b.observer == nil || s.missing == 0 {
		return a, nil
	}
	if end, err := s.get(ctx, s.last, ""); err != nil || !end.gone {
		return a, err
	}
	holes, _, err := s.findHoles(ctx)
	if err != nil || len(holes) == 0 || holes[len(holes)-1].to < s.last {
		return a, err
	}
	before, err := s.get(ctx, holes[len(holes)-1].from-1, b.feed.History())
	if err != nil || before.ours == nil || before.ours.Seq+1 >= a.latest.next {
		return a, err
	}
	confirmed := a.latest.next - 1
	a.latest.next = b.skipForgotten(s, &survey{confirmed: confirmed}, before.ours.Seq+1)
	if a.latest.next <= confirmed {
		b.log.Warn("events are missing from the end of the NATS stream; sending them again", "stream", s.name, "from", a.latest.next, "to", confirmed)
	}
	b.feed.Delivered(a.latest.next - 1)
	return a, b.saveAnchor(a)
}

// markHoles marks a gap for the events that were in each new hole. To send them
// again would put them after later events.
func (v *watcher) markHoles(ctx context.Context, s *stream, state *jetstream.StreamState) error {
	_, delivered, _ := v.feed.Progress()
	news := state.NumDeleted != v.audit.missing || v.audit.end > 0 && v.audit.end < state.LastSeq
	if v.observer == nil || !news || delivered < v.audit.after {
		return nil
	}
	holes, unplaced, err := s.findHoles(ctx)
	if err != nil {
		return err
	}
	if unplaced > 0 {
		v.log.Error("messages are missing from the NATS stream, and the server does not say which, so no gap can name them", "stream", s.name, "messages", unplaced)
	}
	known, end := make(map[hole]bool, len(holes)), uint64(0)
	if n := len(holes); n > 0 && holes[n-1].to >= state.LastSeq { // the next event will show what this one held
		holes, end = holes[:n-1], state.LastSeq
	}
	for _, h := range holes {
		known[h] = true
	}
	holes = slices.DeleteFunc(holes, func(h hole) bool { return v.holes[h] })
	if len(holes) > mostHoles {
		v.log.Error("messages are missing from many places in the NATS stream, as after a subject was purged; marking gaps only for the largest",
			"stream", s.name, "messages", state.NumDeleted, "places", len(holes))
		slices.SortStableFunc(holes, func(a, b hole) int { return cmp.Compare(b.size(), a.size()) })
		holes = holes[:mostHoles]
	}
	lost, err := v.unmarked(ctx, s, holes)
	if err != nil || v.feed.History() != v.audit.history {
		return err
	}
	for _, events := range lost {
		v.log.Error("events are missing from the middle of the NATS stream, whose files were damaged or whose messages were deleted; marking a gap",
			"stream", s.name, "from", events.from, "to", events.to)
		v.feed.MarkLost(events.from, events.to)
		_, _, v.audit.after = v.feed.Progress()
	}
	v.holes, v.audit.missing, v.audit.end = known, state.NumDeleted, end
	return nil
}

// unmarked returns the events that were in some holes. It leaves out those that
// a gap in the stream already names, such as a gap that was marked before Knell
// last restarted.
func (v *watcher) unmarked(ctx context.Context, s *stream, holes []hole) ([]span, error) {
	if len(holes) == 0 {
		return nil, nil
	}
	history := v.audit.history
	gaps, err := s.gaps(ctx, v.feed.Name(), history)
	if err != nil {
		return nil, err
	}
	var lost []span
	for _, h := range holes {
		before, err := s.find(ctx, max(h.from-1, 1), "")
		if err != nil {
			return nil, err
		}
		after, err := s.find(ctx, h.to+1, "")
		if err != nil {
			return nil, err
		}
		next := after.event(history)
		if next == nil {
			v.log.Error("messages of an earlier history or another writer are missing from the NATS stream, and no gap can name them",
				"stream", s.name, "from_position", h.from, "to_position", h.to)
			continue
		}
		events := span{from: firstNamed(next) - min(h.size(), firstNamed(next)-1), to: firstNamed(next) - 1}
		if previous := before.event(history); previous != nil {
			events.from = previous.Seq + 1
		}
		lost = append(lost, events.without(gaps)...)
	}
	return lost, nil
}

// gaps returns what the stream's gaps of one history name, lowest first.
func (s *stream) gaps(ctx context.Context, dataSet, history string) (named []span, _ error) {
	filter := strings.Replace(wire.Subjects(dataSet), ">", "*."+notify.Gap+".*", 1)
	for pos := uint64(1); ; {
		m, err := s.find(ctx, pos, filter)
		if err != nil || m == nil {
			slices.SortFunc(named, func(a, b span) int { return cmp.Compare(a.from, b.from) })
			return named, err
		}
		var gap wire.Message
		if json.Unmarshal(m.Data, &gap) == nil && cmp.Or(gap.Earlier, gap.History()) == history {
			named = append(named, span{gap.From, gap.To})
		}
		pos = m.Seq + 1
	}
}

// without returns the parts of a span that are in none of the others, which must
// be sorted.
func (s span) without(others []span) (parts []span) {
	for _, o := range others {
		if end := min(o.from-1, s.to); o.from > s.from && s.from <= end {
			parts = append(parts, span{s.from, end})
		}
		s.from = max(s.from, o.to+1)
	}
	if s.from <= s.to {
		parts = append(parts, s)
	}
	return parts
}
