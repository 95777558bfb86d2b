package bridge

import (
	"cmp"
	"context"
	"iter"
	"sync"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/notify"
)

const (
	// readsInFlight of the largest messages stay well within what a server
	// queues for one client by default.
	readsInFlight = 16

	// glance is how many positions to look back where none of our events is
	// expected. What is there is normally an earlier history, of any length.
	glance = 64
)

// survey is a backward walk through the end of the stream, and what it found. It
// tells the bridge which event the stream needs next.
type survey struct {
	// What the bridge believed beforehand:
	anchor    anchor
	anchored  bool   // the anchor is a stored one, and not just where a new one would go
	confirmed uint64 // every event up to this was acknowledged, or is named by a gap

	newest  slot   // the last message of our history, if any
	gone    uint64 // the last unreadable position after newest and the origin, or 0
	foreign int    // how many messages of others come after newest and the anchor
	lost    []span // unconfirmed events that later ones have overtaken, newest first
}

type span struct{ from, to uint64 }

func (b *bridge) survey(ctx context.Context, s *stream) (*survey, error) {
	_, delivered, _ := b.feed.Progress()
	v := &survey{}
	v.anchor, v.anchored = b.loadAnchor()
	if !v.anchored {
		start := mark{pos: s.last, next: delivered + 1}
		v.anchor = anchor{origin: start, latest: start}
	}
	v.confirmed = max(delivered, v.anchor.latest.next-1)

	origin, latest := v.anchor.origin, v.anchor.latest
	floor := origin.pos
	glancing := !v.anchored || s.last < floor
	if glancing {
		floor = s.last - min(s.last, glance)
	}
	var (
		needed uint64 // the event that should come next, going back
		unseen uint64 // positions since the last of ours that may have held others of ours
	)
	for at, err := range s.backward(ctx, floor, b.feed.History()) {
		switch m := at.ours; {
		case err != nil:
			return nil, err

		case m != nil:
			if v.newest.ours == nil {
				v.newest = at
			} else {
				v.noteLoss(m.Seq+1, needed, unseen)
			}
			// The bridge stops within one window of unacknowledged messages after a
			// loss, so no loss lies further back than that.
			if m.Seq <= v.confirmed || m.Seq+windowSize <= v.newest.ours.Seq {
				return v, nil
			}
			needed, unseen = firstNamed(m)-1, 0

		case at.gone:
			if v.newest.ours == nil && at.pos > origin.pos {
				v.gone = max(v.gone, at.pos)
			}
			if v.anchored && latest.pos <= s.last && latest.seqAt(at.pos) <= v.confirmed {
				v.noteLoss(0, needed, unseen)
				return v, nil
			}
			if at.pos < s.first {
				return v, nil
			}
			// Old servers use up a position on some refusals, so after one an empty
			// position explains nothing.
			if !b.refused {
				unseen++
			}

		case v.newest.ours == nil && at.pos > latest.pos:
			v.foreign++
		}
	}
	if !glancing {
		v.noteLoss(0, needed, unseen)
	}
	return v, nil
}

// noteLoss records the unconfirmed events in from..to, which should have been
// between two positions and were not seen there.
func (v *survey) noteLoss(from, to, unseen uint64) {
	from = max(from, v.confirmed+1)
	if from <= to && to-from >= unseen {
		v.lost = append(v.lost, span{from, to})
	}
}

// firstNamed returns the lowest number that a message accounts for.
func firstNamed(m *wire.Message) uint64 {
	if m.Event == notify.Gap && m.To == m.Seq && m.Earlier == "" {
		return max(m.From, 1)
	}
	return m.Seq
}

// next returns the first event that the stream still needs.
func (v *survey) next(s *stream) uint64 {
	next, latest := v.anchor.origin.next, v.anchor.latest
	if v.newest.ours != nil {
		next = v.newest.ours.Seq + 1
	}
	// A position whose message was removed still shows that the event confirmed
	// there was delivered.
	if v.gone > 0 && latest.pos <= s.last {
		next = max(next, min(v.confirmed, latest.seqAt(v.gone))+1)
	}
	return next
}

// backward yields the positions after floor, last first. It reads ahead a
// little more each round, since the first message nearly always ends the walk.
func (s *stream) backward(ctx context.Context, floor uint64, history string) iter.Seq2[slot, error] {
	return func(yield func(slot, error) bool) {
		for top, ahead := s.last, uint64(1); top > floor; ahead = min(2*ahead, s.mostReads()) {
			n := min(ahead, top-floor)
			slots, errs := make([]slot, n), make([]error, n)
			var reads sync.WaitGroup
			for i := range n {
				reads.Go(func() { slots[i], errs[i] = s.get(ctx, top-i, history) })
			}
			reads.Wait()
			if err := cmp.Or(errs...); err != nil {
				yield(slot{}, err)
				return
			}
			for _, at := range slots {
				if !yield(at, nil) {
					return
				}
			}
			top -= n
		}
	}
}

// mostReads returns how many reads may be in flight. A server within the process
// may queue only a few large messages for a client before it hangs up, and it is
// too near for reading ahead to gain much.
func (s *stream) mostReads() uint64 {
	if s.conn.Opts.InProcessServer != nil {
		return 1
	}
	return readsInFlight
}
