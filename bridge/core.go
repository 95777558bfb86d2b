package bridge

import (
	"context"
	"fmt"

	"github.com/nats-io/nats.go"
)

// deliverCore counts a batch as delivered once the server has read it. A batch
// that a lost connection leaves in doubt is sent again.
func (b *bridge) deliverCore(ctx context.Context, conn *nats.Conn) error {
	// An account's own max_payload follows the greeting, so it takes a round trip to learn.
	if err := conn.FlushTimeout(b.opts.timing.stall); err != nil {
		return fmt.Errorf("connect: %w", err)
	}
	b.upIfIdle(conn)
	out := newComposer(b.feed, int(conn.MaxPayload()))
	for {
		_, delivered, _ := b.feed.Progress()
		entries, err := b.read(ctx, delivered+1, batchSize)
		if err != nil {
			return err
		}
		for i := range entries {
			if err := conn.PublishMsg(out.compose(&entries[i])); err != nil {
				return fmt.Errorf("publish: %w", err)
			}
		}
		if err := conn.FlushTimeout(b.opts.timing.stall); err != nil {
			return fmt.Errorf("publish: %w", err)
		}
		if err := conn.LastError(); err != nil { // a denied permission
			return err
		}
		b.feed.Delivered(entries[len(entries)-1].Seq)
		b.status.up(conn)
	}
}
