// Package relay carries the messages that clients publish from one Knell server
// to the others. It uses core NATS, so delivery is best effort.
//
// A channel's subject is knell-channel.<name>, and a shard channel's is
// knell-shard.<name>. The body is the message. A server does not hear what it
// sends itself, and never sends on what it hears, so there are no loops.
//
// A Relay is safe for concurrent use.
package relay

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"

	"github.com/nats-io/nats.go"

	"github.com/knell-broker/knell/internal/base/outage"
	"github.com/knell-broker/knell/internal/nats/natsdial"
	"github.com/knell-broker/knell/internal/pubsub"
)

// Relay is one server's connection to the relay.
type Relay struct {
	Target natsdial.Target
	Logger *slog.Logger

	conn atomic.Pointer[nats.Conn] // nil while it is down
}

// Run calls hear with each message that another server sends, until ctx is done.
func (r *Relay) Run(ctx context.Context, hear func(pubsub.Message)) {
	var errs outage.Log
	r.Target.Keep(ctx, func(ctx context.Context, conn *nats.Conn) error {
		for _, root := range []string{channelRoot, shardRoot} {
			if _, err := conn.Subscribe(root+">", func(m *nats.Msg) {
				if message, ok := decode(m); ok {
					hear(message)
				}
			}); err != nil {
				return err
			}
		}
		if err := conn.FlushTimeout(r.Target.Timeout); err != nil {
			return err
		}
		r.conn.Store(conn)
		<-ctx.Done()
		r.conn.Store(nil)
		if cause := context.Cause(ctx); !errors.Is(cause, nats.ErrPermissionViolation) {
			errs.End()
		}
		return nil
	}, func(err error) {
		if errs.IsNew(err) {
			r.Logger.Warn("cannot share channels through NATS; will keep trying", "error", err)
		}
	})
}

// Connected reports whether messages can be sent and heard.
func (r *Relay) Connected() bool { return r.conn.Load() != nil }

// Send publishes a message, and keeps nothing of it.
func (r *Relay) Send(m pubsub.Message) error {
	conn := r.conn.Load()
	if conn == nil {
		return nats.ErrDisconnected
	}
	return conn.PublishMsg(encode(m))
}
