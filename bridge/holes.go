package bridge

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
)

// hole is a run of positions that hold no message, although earlier ones do. A
// server whose files were cut short shows one, and says no more. So does a stream
// from which someone deleted messages, and the two cannot be told apart.
type hole struct{ from, to uint64 }

func (h hole) size() uint64 { return h.to - h.from + 1 }

// mostProbes bounds one pass over the stream in search of holes.
const mostProbes = 8192

// findHoles returns the stream's holes in order, and how many more messages are
// missing from places that it could not find.
func (s *stream) findHoles(ctx context.Context) (holes []hole, unplaced int, _ error) {
	before, err := s.info(ctx)
	if err != nil {
		return nil, 0, err
	}
	if holes, err = s.listedHoles(ctx); err != nil {
		return nil, 0, err
	}
	// NATS 2.9 counts the messages that a file has lost, but does not list them.
	// If they form a single hole, reading positions that are that count apart
	// cannot miss it.
	state := &before.State
	unplaced = state.NumDeleted - positions(holes)
	for step := unplaced; unplaced > 0 && step > 0 && state.Msgs/uint64(step) <= mostProbes; step = min(step/2, unplaced) {
		if holes, err = s.probe(ctx, state, uint64(step), holes); err != nil {
			return nil, 0, err
		}
		unplaced = state.NumDeleted - positions(holes)
	}

	// Messages that the stream has meanwhile dropped from its start are not a
	// hole.
	after, err := s.info(ctx)
	if err != nil {
		return nil, 0, err
	}
	holes = slices.DeleteFunc(holes, func(h hole) bool { return h.to < after.State.FirstSeq })
	slices.SortFunc(holes, func(a, b hole) int { return cmp.Compare(a.from, b.from) })
	return holes, min(unplaced, after.State.NumDeleted-positions(holes)), nil
}

func positions(holes []hole) (n int) {
	for _, h := range holes {
		n += int(h.size())
	}
	return n
}

func (s *stream) listedHoles(ctx context.Context) (holes []hole, _ error) {
	var info jetstream.StreamInfo
	if err := s.request(ctx, "STREAM.INFO", []byte(`{"deleted_details":true}`), &info); err != nil {
		return nil, fmt.Errorf("list the messages that stream %s lacks: %w", s.name, err)
	}
	slices.Sort(info.State.Deleted)
	for _, pos := range info.State.Deleted {
		if n := len(holes); n > 0 && holes[n-1].to+1 == pos {
			holes[n-1].to = pos
		} else {
			holes = append(holes, hole{pos, pos})
		}
	}
	return holes, nil
}

// probe reads positions that are step apart, and adds the holes that it falls into.
func (s *stream) probe(ctx context.Context, state *jetstream.StreamState, step uint64, holes []hole) ([]hole, error) {
	for pos := state.FirstSeq; pos <= state.LastSeq; pos += step {
		next, err := s.nextPosition(ctx, pos, state.LastSeq)
		if err != nil {
			return nil, err
		}
		if next == pos {
			continue
		}
		low, high := state.FirstSeq, pos // the hole begins at the lowest position that leads to next
		for low < high {
			middle := low + (high-low)/2
			switch found, err := s.nextPosition(ctx, middle, state.LastSeq); {
			case err != nil:
				return nil, err
			case found >= next:
				high = middle
			default:
				low = middle + 1
			}
		}
		found := hole{low, next - 1}
		holes = append(slices.DeleteFunc(holes, func(h hole) bool { return h.from >= found.from && h.to <= found.to }), found)
		pos = found.to
	}
	return holes, nil
}

// nextPosition returns the first position from pos on that holds a message, or
// the one after last.
func (s *stream) nextPosition(ctx context.Context, pos, last uint64) (uint64, error) {
	m, err := s.find(ctx, pos, ">")
	if m == nil {
		return last + 1, err
	}
	return m.Seq, nil
}
