package bridge

import (
	"context"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
)

// aside calls use with the stream on a separate connection. A request that the
// bridge's NATS user is not permitted to make ends its connection, and that must
// not interrupt delivery.
func (s *stream) aside(ctx context.Context, use func(context.Context, *stream) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	conn, err := s.target.Dial(ctx, stop)
	if err != nil {
		return err
	}
	defer conn.Close()
	return use(ctx, s.over(conn))
}

// ask runs one of the checks in this file on a separate connection, as aside
// does. The checks need permissions that delivery does not, so one that gets no
// answer is skipped.
func (b *bridge) ask(ctx context.Context, s *stream, about string, use func(context.Context, *stream) error) (answered bool) {
	err := s.aside(ctx, use)
	if err != nil && ctx.Err() == nil && b.unanswered.IsNew(err) {
		b.log.Warn("cannot check "+about+"; going on without that check", "stream", s.name, "error", err)
	}
	return err == nil
}

// checkAccount fails if the account would run out of storage before the stream
// is full. A stream drops old events only after it has stored a new one, so it
// would refuse every event from then on.
func (b *bridge) checkAccount(ctx context.Context, s *stream, config *jetstream.StreamConfig, setting string) error {
	if config.MaxBytes <= 0 || b.opts.Hold { // a stream that holds events is never filled to the brim
		return nil
	}
	var account jetstream.AccountInfo
	if !b.ask(ctx, s, "the NATS account's storage limit", func(ctx context.Context, s *stream) error { return s.call(ctx, "INFO", nil, &account) }) {
		return nil
	}
	limit := account.Limits.MaxStore / int64(max(config.Replicas, 1))
	if tier, ok := account.Tiers[fmt.Sprint("R", config.Replicas)]; ok {
		limit = tier.Limits.MaxStore // which counts one copy
	}
	most := max(limit-s.conn.MaxPayload()-recordOverhead, limit/2)
	if limit > 0 && config.MaxBytes > most {
		return fmt.Errorf("stream %s cannot take the feed: the NATS account's max_file allows it %d bytes, so it would refuse every event "+
			"before it dropped an old one; lower %s from %d to %d or less, or raise max_file", s.name, limit, setting, config.MaxBytes, most)
	}
	return nil
}

// checkNoRestore fails if a stream that has gone missing is being restored from
// a backup. It looks missing until the last byte has arrived, and a new stream in
// its place would make the restore fail.
func (b *bridge) checkNoRestore(ctx context.Context, s *stream) error {
	if _, anchored := b.loadAnchor(); !anchored {
		return nil
	}
	restoring := false
	b.ask(ctx, s, "whether the NATS stream is being restored", func(ctx context.Context, s *stream) error {
		chunks, err := s.conn.SubscribeSync("$JS.SNAPSHOT.RESTORE." + s.name + ".*")
		if err != nil {
			return err
		}
		listening, cancel := context.WithTimeout(ctx, b.opts.timing.restore)
		defer cancel()
		_, err = chunks.NextMsgWithContext(listening)
		restoring = err == nil
		return context.Cause(ctx)
	})
	if restoring {
		return fmt.Errorf("stream %s is being restored; events wait until that is done", s.name)
	}
	return nil
}

// checkNoConsumerSkips fails if a durable consumer is past the end of a stream
// that was rolled back, and would skip events that it has never had. An old
// server leaves such a consumer where it was.
func (b *bridge) checkNoConsumerSkips(ctx context.Context, s *stream, state *jetstream.StreamState) error {
	var consumers []*consumer
	if state.Consumers > 0 {
		b.ask(ctx, s, "the positions of the NATS stream's consumers", func(ctx context.Context, s *stream) (err error) {
			consumers, err = s.durables(ctx)
			return err
		})
	}
	for _, c := range consumers {
		at := c.Delivered.Stream
		if at > state.LastSeq && at >= c.Config.OptStartSeq && !b.refillsAlike(state.LastSeq, at) {
			return fmt.Errorf("stream %s was rolled back to position %d, and its durable consumer %q is still at %d, so it would skip new events; "+
				"delete that consumer and create it again", s.name, state.LastSeq, c.Name, at)
		}
	}
	return nil
}

// refillsAlike reports whether sending again would put the same events at the
// positions after last, up to end, as they held before.
func (b *bridge) refillsAlike(last, end uint64) bool {
	a, anchored := b.loadAnchor()
	guide := a.latest
	if guide.pos > last && a.origin.seqAt(guide.pos) == guide.next-1 { // nothing has shifted events since the origin
		guide = a.origin
	}
	first, _, _ := b.feed.Progress()
	return anchored && guide.pos <= last && guide.seqAt(last)+1 >= first && guide.seqAt(end) <= b.reach
}
