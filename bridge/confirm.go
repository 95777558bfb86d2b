package bridge

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// codeAccountFull is JetStream's error for an account that is at its limit.
const codeAccountFull jetstream.ErrorCode = 10002

// confirm takes JetStream's acknowledgements until one is wrong or overdue.
// While it expects none, it checks the end of the stream instead.
func (b *bridge) confirm(ctx context.Context, s *stream, w *window, acks <-chan *nats.Msg) error {
	timing := b.opts.timing
	ticker := time.NewTicker(min(timing.stall, timing.idle) / 4)
	defer ticker.Stop()
	checker := ackChecker{stream: s.name, domain: b.opts.Domain}
	heard := time.Now()   // from the stream
	var waiting time.Time // since when an ack has been due, or zero
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)

		case ack := <-acks:
			if err := b.takeAcks(w, &checker, ack, acks); err != nil {
				return err
			}
			b.status.up(s.conn)
			heard, waiting = time.Now(), time.Time{}

		case <-ticker.C:
			switch acked, sent := w.span(); {
			case acked == sent && time.Since(heard) >= timing.idle:
				if err := checkTail(ctx, s, w, sent); err != nil {
					return err
				}
				if b.opts.Hold { // a full stream gives no ack to show that all is well
					b.status.up(s.conn)
				}
				heard = time.Now()
			case acked == sent || len(acks) > 0:
			case waiting.IsZero():
				waiting = time.Now()
			case time.Since(waiting) >= timing.stall:
				return fmt.Errorf("stream %s has acknowledged nothing for %s", s.name, timing.stall)
			}
		}
	}
}

// takeAcks handles one ack and those already queued behind it, so that under
// load the window and the feed are each locked once for many.
func (b *bridge) takeAcks(w *window, checker *ackChecker, ack *nats.Msg, queue <-chan *nats.Msg) error {
	queued := len(queue)
	acked, sent := w.span()
	pos := acked
	var err error
	for {
		if pos == sent {
			err = fmt.Errorf("stream %s acknowledged a message that was not sent", checker.stream)
		} else if err = checker.check(ack.Data, pos+1); err == nil {
			pos++
		}
		if err != nil || queued == 0 {
			break
		}
		ack, queued = <-queue, queued-1
	}
	if pos > acked {
		b.feed.Delivered(w.release(pos))
	}
	b.refused = err != nil
	return err
}

// checkTail fails if the stream does not end at pos, unless more was sent
// meanwhile, or if it has been edited.
func checkTail(ctx context.Context, s *stream, w *window, pos uint64) error {
	info, err := s.info(ctx)
	if err != nil {
		return err
	}
	if _, sent := w.span(); sent == pos && info.State.LastSeq != pos {
		return fmt.Errorf("stream %s ends at position %d, and should at %d", s.name, info.State.LastSeq, pos)
	}
	return s.checkUnedited(info)
}

// ackChecker decodes the first ack and then compares bytes, since a server
// spells every good ack alike up to the position.
type ackChecker struct {
	stream string
	domain string // or "" for any
	lead   []byte // of a good ack, before the position
	tail   []byte // scratch
}

func (c *ackChecker) check(data []byte, pos uint64) error {
	c.tail = append(strconv.AppendUint(c.tail[:0], pos, 10), '}')
	lead, ends := bytes.CutSuffix(data, c.tail)
	if ends && c.lead != nil && bytes.Equal(lead, c.lead) {
		return nil
	}
	var ack struct {
		Error  *jetstream.APIError
		Stream string
		Domain string
		Seq    uint64
	}
	switch err := json.Unmarshal(data, &ack); {
	case len(data) == 0: // the server's way to say that nothing listens
		return fmt.Errorf("stream %s is gone, or has no leader", c.stream)
	case err != nil:
		return fmt.Errorf("something other than stream %s answered an event", c.stream)
	case ack.Error != nil && ack.Error.ErrorCode == codeAccountFull:
		return fmt.Errorf("stream %s refused an event because the NATS account is out of storage: "+
			"raise the account's max_file, or give its streams a max_bytes that leaves room: %w", c.stream, ack.Error)
	case ack.Error != nil:
		return fmt.Errorf("stream %s refused an event: %w", c.stream, ack.Error)
	case c.domain != "" && ack.Domain != c.domain:
		return fmt.Errorf("stream %s of JetStream domain %q takes the feed's subjects too: delete it, or change nats-domain", ack.Stream, ack.Domain)
	case ack.Stream != c.stream || ack.Seq != pos:
		return fmt.Errorf("the event for position %d of stream %s went to position %d of %q", pos, c.stream, ack.Seq, ack.Stream)
	}
	if ends && bytes.HasSuffix(lead, []byte(`"seq":`)) {
		c.lead = lead
	}
	return nil
}
