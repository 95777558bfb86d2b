package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/nats/natsdial"
)

// natsSource says which feed to read.
type natsSource struct {
	url, name, domain string
	login             []nats.Option

	// Where to begin, if not with the next event.
	from    uint64
	since   time.Time
	durable string

	history string // the one that from counts in
}

func (s *natsSource) watch(ctx context.Context, w *watcher) error {
	conn, err := nats.Connect(s.url, append(s.login, nats.Name("knell watch"), nats.MaxReconnects(-1), nats.ReconnectWait(250*time.Millisecond),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				w.remark("Lost the connection to NATS.")
			}
		}),
		nats.ReconnectHandler(func(*nats.Conn) { w.remark("Connected again.") }))...)
	if err != nil {
		return fmt.Errorf("cannot connect to NATS, which Knell runs with --nats embedded: %w", err)
	}
	defer conn.Close()
	js, err := natsdial.Target{Domain: s.domain}.JetStream(conn)
	if err != nil {
		return err
	}
	stream, err := s.findStream(ctx, js)
	missing := errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, nats.ErrNoResponders) || errors.Is(err, jetstream.ErrJetStreamNotEnabled)
	switch {
	case missing && s.domain != "":
		return fmt.Errorf("there is no stream %s in JetStream domain %s: are --name and --nats-domain right?", wire.Stream(s.name), s.domain)
	case missing && s.needsStream():
		return fmt.Errorf("there is no stream %s to replay: is --name right?", wire.Stream(s.name))
	case missing:
		w.remark("There is no stream %s, so this shows what is published on %s.", wire.Stream(s.name), wire.Subjects(s.name))
		return s.watchCore(ctx, conn, w)
	case err != nil:
		return err
	}
	consumer, err := s.consumer(ctx, stream, w)
	if err != nil {
		return err
	}
	defer func() {
		if conn.IsConnected() { // or the flush would wait out its timeout
			_ = conn.Flush() // an ack that is lost means an event shown again
		}
	}()
	return s.watchStream(ctx, consumer, w)
}

// findStream waits a little for a stream that is missing, since a server that has only
// just started is about to create it.
func (s *natsSource) findStream(ctx context.Context, js jetstream.JetStream) (jetstream.Stream, error) {
	patience := time.Second
	if s.needsStream() { // there is nothing to fall back on
		patience = 5 * time.Second
	}
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		stream, err := js.Stream(ctx, wire.Stream(s.name))
		if !errors.Is(err, jetstream.ErrStreamNotFound) || time.Since(start) > patience {
			return stream, err
		}
	}
}

func (s *natsSource) watchStream(ctx context.Context, consumer jetstream.Consumer, w *watcher) error {
	messages, err := consumer.Messages()
	if err != nil {
		return err
	}
	defer messages.Stop()
	w.ready()
	for {
		msg, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			return err
		}
		if e := decodeEvent(msg.Data(), w); e != nil && s.reached(e) {
			if err := w.offer(e); err != nil {
				return err
			}
		}
		if s.durable != "" {
			if err := msg.Ack(); err != nil {
				return err
			}
		}
	}
}

// watchCore skips the events that a bridge sends again after a failure.
func (s *natsSource) watchCore(ctx context.Context, conn *nats.Conn, w *watcher) error {
	sub, err := conn.SubscribeSync(wire.Subjects(s.name))
	if err = errors.Join(err, conn.Flush()); err != nil {
		return err
	}
	w.ready()
	seen := map[string]uint64{}
	for {
		msg, err := sub.NextMsgWithContext(ctx)
		if err != nil {
			return err
		}
		if e := decodeEvent(msg.Data, w); e != nil && e.Seq > seen[e.History()] {
			seen[e.History()] = e.Seq
			if err := w.offer(e); err != nil {
				return err
			}
		}
	}
}

// decodeEvent returns nil for someone else's message.
func decodeEvent(body []byte, w *watcher) *event {
	e := &event{json: body}
	if err := json.Unmarshal(body, &e.Message); err != nil || e.ID == "" {
		w.remark("Skipped a message that is not an event: %s", printable(body))
		return nil
	}
	return e
}
