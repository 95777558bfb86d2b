package bridge

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// headerSize is the most that our one header adds to a message.
const headerSize = len("NATS/1.0\r\n" + jetstream.ExpectedLastSeqHeader + ": 18446744073709551615\r\n\r\n")

// deliverStream resyncs, and then sends in one goroutine while it takes acks in
// this one and watches the stream in a third. Whichever first finds that delivery
// cannot go on stops the others.
func (b *bridge) deliverStream(ctx context.Context, stop context.CancelCauseFunc, conn *nats.Conn) error {
	s, err := b.openStream(ctx, conn)
	if err != nil {
		return err
	}
	a, err := b.resync(ctx, s)
	if err == nil {
		a, err = b.rewindLostTail(ctx, s, a)
	}
	if err != nil {
		return err
	}
	inbox, acks := conn.NewInbox(), make(chan *nats.Msg, windowSize)
	if _, err := conn.ChanSubscribe(inbox, acks); err != nil {
		return fmt.Errorf("subscribe to acks: %w", err)
	}
	b.upIfIdle(conn)

	w := newWindow(a.latest.pos)
	r := newRoom(s, w, &b.opts)
	var others sync.WaitGroup
	others.Go(func() { stop(b.send(ctx, s, w, r, a, inbox)) })
	others.Go(func() { stop(b.watch(ctx, s, w, r)) })
	stop(b.confirm(ctx, s, w, acks))
	others.Wait()
	stored, _ := w.tally()
	b.ledger.credit(stored)
	return context.Cause(ctx)
}

// send publishes the feed from the anchor on. It never flushes, since the client
// writes whatever is buffered as soon as its socket is free.
func (b *bridge) send(ctx context.Context, s *stream, w *window, r *room, a anchor, inbox string) error {
	out := newComposer(b.feed, max(s.maxMessage-headerSize, 1))
	expected := []string{""}
	out.msg.Reply, out.msg.Header = inbox, nats.Header{jetstream.ExpectedLastSeqHeader: expected}

	// The first event goes alone. Were the anchor one position behind, the stream
	// would refuse that event and accept all that followed it.
	for next, alone := a.latest.next, true; ; {
		entries, err := b.read(ctx, next, batchSize)
		if errors.Is(err, errFeedClosed) {
			_, _ = w.drain(ctx) // what it cannot confirm, the next run will
		}
		if err != nil {
			return err
		}
		for i := range entries {
			e := &entries[i]
			msg := out.compose(e)
			if fits, err := r.take(ctx, msg); err != nil {
				return err
			} else if !fits {
				break // to read again, since the feed may have closed or dropped events meanwhile
			}
			after, err := w.add(ctx, flight{seq: e.Seq, bytes: len(msg.Data), subject: msg.Subject})
			if err != nil {
				return err
			}
			b.reach, next = max(b.reach, e.Seq), e.Seq+1
			expected[0] = strconv.FormatUint(after, 10)
			if err := s.conn.PublishMsg(msg); err != nil {
				return fmt.Errorf("publish: %w", err)
			}
			if !alone && !standsIn(e) {
				continue
			}
			// A gap covers many event numbers but takes one position, so it moves the
			// anchor. The move must wait for the gap's acknowledgement, or a crash
			// would skip the gap itself.
			pos, err := w.drain(ctx)
			if err == nil && standsIn(e) {
				b.log.Error("events left the feed before the NATS stream had them", "stream", s.name, "from", e.From, "to", e.To)
				a.latest = mark{pos: pos, next: next}
				err = b.saveAnchor(a)
			}
			if err != nil {
				return err
			}
			alone = false
		}
	}
}
