package bridge

import (
	"context"
	"math"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

// looksPerTurn is how many times the watcher checks the stream in the time that
// it takes to fill it once. A small stream can be filled many times in the
// watcher's usual pause.
const looksPerTurn = 16

// space is an amount of room in a stream, in bytes and in messages.
type space struct{ bytes, messages int64 }

func (s space) minus(o space) space { return space{s.bytes - o.bytes, s.messages - o.messages} }
func (s space) overdrawn() bool     { return s.bytes < 0 || s.messages < 0 }

// room is the sender's view of how full the stream is. It wakes the watcher as
// the stream fills, and with Hold it keeps the sender from filling it.
//
// The stream's own refusal would not do for that. It costs a new connection, and
// a 2.9 server accepts a message that nearly fits and drops the oldest for it.
type room struct {
	shrinking chan struct{} // wakes the watcher
	grown     chan struct{} // wakes the sender
	wanted    atomic.Bool   // the sender is waiting

	// Only the sender uses the rest.
	stream    *stream
	window    *window
	opts      *Options
	capacity  space
	free      space // at least this much, with Hold
	untilLook space
	pause     time.Duration
}

func newRoom(s *stream, w *window, opts *Options) *room {
	r := &room{shrinking: make(chan struct{}, 1), grown: make(chan struct{}, 1), stream: s, window: w, opts: opts}
	r.capacity = space{math.MaxInt64, math.MaxInt64}
	if s.config.MaxBytes > 0 {
		r.capacity.bytes = s.config.MaxBytes
	}
	if s.config.MaxMsgs > 0 {
		r.capacity.messages = s.config.MaxMsgs
	}
	return r
}

// take sets room aside for a message. If there is none, it waits a little and
// returns false.
func (r *room) take(ctx context.Context, msg *nats.Msg) (bool, error) {
	size := space{bytes: min(int64(len(msg.Data)+headerSize+recordOverhead), r.capacity.bytes), messages: 1}
	if r.opts.Hold {
		if r.free.minus(size).overdrawn() {
			if fits, err := r.await(ctx, size); !fits {
				return false, err
			}
		}
		r.free = r.free.minus(size)
	}
	r.untilLook = r.untilLook.minus(size)
	if r.untilLook.overdrawn() {
		r.untilLook = space{r.capacity.bytes / looksPerTurn, r.capacity.messages / looksPerTurn}
		signal(r.shrinking)
	}
	return true, nil
}

// await measures the stream, and reports whether size fits. If not, it first asks
// the watcher for room and gives it some time.
func (r *room) await(ctx context.Context, size space) (bool, error) {
	last, err := r.window.drain(ctx)
	if err != nil {
		return false, err
	}
	info, err := r.stream.info(ctx)
	if err != nil {
		return false, err
	}
	if info.State.LastSeq == last { // or else the answer is stale, or delivery is about to stop
		r.free = r.capacity.minus(space{int64(info.State.Bytes), int64(info.State.Msgs)})
		r.wanted.Store(r.free.minus(size).overdrawn())
		if !r.wanted.Load() {
			r.pause = 0
			return true, nil
		}
	}
	signal(r.shrinking)
	r.pause = min(max(2*r.pause, firstPause), r.opts.timing.backoff)
	select {
	case <-ctx.Done():
		return false, context.Cause(ctx)
	case <-r.grown:
	case <-time.After(r.pause):
	}
	return false, nil
}
