package bridge

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/nats-io/nats.go"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/notify"
)

const batchSize = 512

func (b *bridge) read(ctx context.Context, from uint64, limit int) ([]notify.Entry, error) {
	entries, err := b.feed.Read(ctx, from, limit)
	switch {
	case errors.Is(err, io.EOF):
		return nil, errFeedClosed
	case err != nil:
		return nil, fmt.Errorf("read the feed: %w", err)
	}
	return entries, nil
}

// standsIn reports whether e is the gap that Read gives in place of entries
// that are gone. A gap from MarkLost has a number of its own, past those it names.
func standsIn(e *notify.Entry) bool { return e.Name == notify.Gap && e.To == e.Seq && e.History == "" }

// composer turns entries into messages, in buffers that it reuses.
type composer struct {
	encoder wire.Encoder
	subject []byte
	msg     nats.Msg
}

func newComposer(feed Feed, maxBody int) *composer {
	return &composer{encoder: wire.Encoder{Source: feed.Name(), History: feed.History(), Limit: maxBody}}
}

// compose returns e's message, which is valid until the next call.
func (c *composer) compose(e *notify.Entry) *nats.Msg {
	c.subject = wire.AppendSubject(c.subject[:0], c.encoder.Source, &e.Event)
	if c.msg.Subject != string(c.subject) { // comparing allocates nothing, and subjects come in runs
		c.msg.Subject = string(c.subject)
	}
	c.msg.Data = c.encoder.Append(c.msg.Data[:0], e)
	return &c.msg
}
