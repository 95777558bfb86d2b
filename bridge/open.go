package bridge

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/feed/wire"
)

const (
	// recordOverhead is the most that a stream counts for a message besides its
	// body and our header: the subject, lengths, a position, a time and a checksum.
	recordOverhead = 256

	// envelope is the most that surrounds a message in the answer to a read.
	envelope = 512
)

// openStream finds the stream, or else creates it. It fails if delivery to that
// stream would lose events.
func (b *bridge) openStream(ctx context.Context, conn *nats.Conn) (*stream, error) {
	s := &stream{conn: conn, target: b.target, name: wire.Stream(b.feed.Name())}
	info, err := s.info(ctx)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		info, err = b.create(ctx, s)
	case err == nil:
		info, err = b.adopt(ctx, s, info)
	}
	if err != nil {
		return nil, err
	}
	s.config, s.maxMessage = info.Config, maxMessage(s, &info.Config)
	s.first, s.last, s.missing = info.State.FirstSeq, info.State.LastSeq, info.State.NumDeleted
	return s, nil
}

func (b *bridge) create(ctx context.Context, s *stream) (*jetstream.StreamInfo, error) {
	config := withHold(jetstream.StreamConfig{
		Name:     s.name,
		Subjects: []string{wire.Subjects(b.feed.Name())},
		Storage:  jetstream.FileStorage,
		Discard:  jetstream.DiscardOld,
		MaxAge:   b.opts.MaxAge,
		MaxBytes: b.opts.MaxBytes,
		Replicas: max(b.opts.Replicas, 1),
	}, b.opts.Hold)
	if err := b.checkNoRestore(ctx, s); err != nil {
		return nil, err
	}
	if err := b.checkAccount(ctx, s, &config, "nats-stream-max-bytes"); err != nil {
		return nil, err
	}
	info, err := s.configure(ctx, "STREAM.CREATE", &config)
	if err != nil {
		if config.Replicas > 1 {
			err = fmt.Errorf("%w; each copy needs a server of its own in one cluster, so on a leaf node set nats-domain to the hub's", err)
		}
		return nil, fmt.Errorf("create stream %s with nats-stream-max-bytes %d and nats-stream-replicas %d: %w", s.name, config.MaxBytes, config.Replicas, err)
	}
	b.log.Info("created the NATS stream", "stream", s.name)
	return info, nil
}

// adopt checks a stream that exists, and starts or stops its holding of events.
func (b *bridge) adopt(ctx context.Context, s *stream, info *jetstream.StreamInfo) (*jetstream.StreamInfo, error) {
	if flaw := flaw(&info.Config, b.feed.Name(), b.opts.Hold); flaw != "" {
		return nil, fmt.Errorf("stream %s cannot take the feed: %s", s.name, flaw)
	}
	if err := b.checkAccount(ctx, s, &info.Config, "the stream's max_bytes"); err != nil {
		return nil, err
	}
	if err := b.checkNoConsumerSkips(ctx, s, &info.State); err != nil {
		return nil, err
	}
	return b.applyHold(ctx, s, info)
}

// maxMessage returns the size of the largest message that a stream can store and
// give back. It must follow a round trip, since an account's own max_payload
// arrives after the server's greeting.
func maxMessage(s *stream, config *jetstream.StreamConfig) int {
	most := s.conn.MaxPayload()
	if local, _ := s.conn.ConnectedServerJetStream(); !local || s.target.Domain != "" {
		// A message is read back in base64, and a leaf node's link closes on an
		// answer that is larger than max_payload.
		most = (most - envelope) / 4 * 3
	}
	if config.MaxMsgSize > 0 {
		most = min(most, int64(config.MaxMsgSize))
	}
	if config.MaxBytes > 0 {
		most = min(most, config.MaxBytes-recordOverhead)
	}
	return int(most)
}
