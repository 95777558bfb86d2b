package natslog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/nats/natsdial"
	"github.com/knell-broker/knell/internal/replicaset"
)

// oldestSafe is the first release of nats-server that is trusted with a log.
// Earlier ones have lost acknowledged messages, and whole streams, in crashes.
var oldestSafe = []int{2, 12, 3}

// link is a connection that is dialled when it is needed, and dropped when it
// does not answer. The next may well go to another server.
type link struct {
	target   natsdial.Target
	patience time.Duration // for one operation

	maxPayload atomic.Int64 // as of the last operation

	mu      sync.Mutex // guards current
	current *connection
}

type connection struct {
	js    jetstream.JetStream
	home  string // the same for connections that are sure to reach the same JetStream
	alive context.Context
	stop  context.CancelCauseFunc
}

// do runs one operation, and names it in any error.
func (l *link) do(ctx context.Context, what string, op func(context.Context, *connection) error) error {
	limited, cancel := context.WithTimeout(ctx, l.patience)
	defer cancel()
	c, err := l.connect(limited)
	if err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	defer context.AfterFunc(c.alive, cancel)()
	err = op(limited, c)
	l.maxPayload.Store(c.js.Conn().MaxPayload()) // an account's own limit arrives after the greeting
	switch {
	case err == nil:
		return nil
	case c.alive.Err() != nil:
		err = context.Cause(c.alive)
	case errors.Is(err, nats.ErrNoResponders):
		err = fmt.Errorf("%w, or nats-domain does not name its domain", jetstream.ErrJetStreamNotEnabled)
	case limited.Err() != nil:
		err = errors.New("NATS does not answer")
		c.stop(err)
	}
	return fmt.Errorf("%s: %w", what, err)
}

func (l *link) connect(ctx context.Context) (*connection, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.current != nil && l.current.alive.Err() == nil {
		return l.current, nil
	}
	c := new(connection)
	c.alive, c.stop = context.WithCancelCause(context.Background())
	defer context.AfterFunc(ctx, func() { c.stop(ctx.Err()) })()
	conn, err := l.target.Dial(c.alive, c.stop)
	if err == nil {
		context.AfterFunc(c.alive, conn.Close)
		err = l.checkVersion(conn)
	}
	if err == nil {
		c.js, err = l.target.JetStream(conn)
	}
	if err != nil {
		c.stop(err)
		return nil, err
	}
	c.home = cmp.Or(l.target.Domain, conn.ConnectedClusterName(), conn.ConnectedUrlRedacted())
	l.current = c
	return c, nil
}

// checkVersion refuses a NATS server that is too old. That is fatal for a Knell
// server that has yet to connect. One that is already running just looks for
// another NATS server.
func (l *link) checkVersion(conn *nats.Conn) error {
	have, version := make([]int, 3), conn.ConnectedServerVersion()
	_, _ = fmt.Sscanf(version, "%d.%d.%d", &have[0], &have[1], &have[2]) // what it cannot read stays too old
	if slices.Compare(have, oldestSafe) >= 0 || conn.IsClosed() {
		return nil
	}
	err := fmt.Errorf("the NATS server %q at %s is version %s, which is not safe for a replica set: use %d.%d.%d or later",
		conn.ConnectedServerName(), conn.ConnectedAddr(), version, oldestSafe[0], oldestSafe[1], oldestSafe[2])
	if l.current == nil {
		return replicaset.Fatal{Err: err}
	}
	return err
}

func (l *link) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.current != nil {
		l.current.stop(nats.ErrConnectionClosed)
	}
}
