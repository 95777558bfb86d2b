package bridge

import (
	"context"
	"sync"
)

// The most that may be unacknowledged. One message may be larger than windowBytes.
const (
	windowSize  = 4096
	windowBytes = 8 << 20
)

// window tracks the messages in flight, between one goroutine that sends and
// one that takes acks.
type window struct {
	shrunk chan struct{} // wakes the sender

	mu          sync.Mutex         // guards the rest
	sent, acked uint64             // positions
	bytes       int                // of the messages between them
	flights     [windowSize]flight // by position
	stored      map[string]uint64  // messages acknowledged since the last tally, by subject
}

type flight struct {
	seq     uint64
	bytes   int
	subject string
}

func newWindow(pos uint64) *window {
	return &window{shrunk: make(chan struct{}, 1), sent: pos, acked: pos, stored: map[string]uint64{}}
}

// add waits for room for a message, and returns the position that it follows.
func (w *window) add(ctx context.Context, f flight) (after uint64, err error) {
	for {
		w.mu.Lock()
		after = w.sent
		if after-w.acked < windowSize && w.bytes < windowBytes {
			w.sent++
			w.bytes += f.bytes
			w.flights[w.sent%windowSize] = f
			w.mu.Unlock()
			return after, nil
		}
		w.mu.Unlock()
		if err := w.wait(ctx); err != nil {
			return 0, err
		}
	}
}

// drain waits until nothing is in flight, and returns the last position.
func (w *window) drain(ctx context.Context) (uint64, error) {
	for {
		if acked, sent := w.span(); acked == sent {
			return sent, nil
		}
		if err := w.wait(ctx); err != nil {
			return 0, err
		}
	}
}

func (w *window) wait(ctx context.Context) error {
	select {
	case <-w.shrunk:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// span returns the last position acknowledged and the last one sent.
func (w *window) span() (acked, sent uint64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.acked, w.sent
}

// release lets go of the messages up to a position, and returns the last one's
// event.
func (w *window) release(pos uint64) (seq uint64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.acked < pos {
		w.acked++
		f := &w.flights[w.acked%windowSize]
		w.bytes -= f.bytes
		w.stored[f.subject]++
	}
	signal(w.shrunk)
	return w.flights[pos%windowSize].seq
}

// tally returns how many messages of each subject were acknowledged since it was
// last called, and the position of the last of them.
func (w *window) tally() (stored map[string]uint64, acked uint64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	stored, w.stored = w.stored, map[string]uint64{}
	return stored, w.acked
}

// signal wakes the reader of a channel that has a buffer of one, and never
// blocks.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
