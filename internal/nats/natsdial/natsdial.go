// Package natsdial opens NATS connections that never reconnect. The client's own
// reconnect drops what it had buffered and goes on with later messages, and some
// errors end it whatever the options say. So callers dial again themselves.
package natsdial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Target is some servers, and how to log in to them.
type Target struct {
	URL     string // with commas between servers
	Options []nats.Option
	Domain  string        // of JetStream, or ""
	Timeout time.Duration // the longest wait for an answer
}

// JetStream returns the JetStream API in the target's domain.
func (t Target) JetStream(conn *nats.Conn) (jetstream.JetStream, error) {
	if t.Domain == "" {
		return jetstream.New(conn)
	}
	return jetstream.NewWithDomain(conn, t.Domain)
}

// API returns the subject of a JetStream request, such as STREAM.INFO.name, in
// the target's domain.
func (t Target) API(request string) string {
	if t.Domain == "" {
		return jetstream.DefaultAPIPrefix + request
	}
	return "$JS." + t.Domain + ".API." + request
}

// CheckURLs catches what nats.go would reject or misread, because its errors
// quote the URL, password and all.
func CheckURLs(list string) error {
	for server := range strings.SplitSeq(list, ",") {
		server = strings.TrimSpace(server)
		if !strings.Contains(server, "://") {
			server = "nats://" + server
		}
		if u, err := url.Parse(server); err != nil || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return errors.New("a NATS URL is malformed; in a password or token, percent-encode all but letters and digits")
		}
	}
	return nil
}

// Dial opens a connection that calls stop at its first trouble, and whose socket
// closes when ctx is done.
func (t Target) Dial(ctx context.Context, stop context.CancelCauseFunc, more ...nats.Option) (*nats.Conn, error) {
	required := func(o *nats.Options) error {
		o.AllowReconnect, o.RetryOnFailedConnect = false, false
		o.PingInterval, o.MaxPingsOut = t.Timeout, 2
		o.FlusherTimeout = t.Timeout
		o.AsyncErrorCB = func(_ *nats.Conn, _ *nats.Subscription, err error) { stop(err) }
		o.ClosedCB = func(conn *nats.Conn) {
			stop(fmt.Errorf("connection lost: %w", cmp.Or(conn.LastError(), nats.ErrConnectionClosed)))
		}
		if o.CustomDialer == nil {
			o.SkipHostLookup = true // the dialer's own lookup can be cancelled
			o.CustomDialer = dialer{ctx: ctx, net: cmp.Or(o.Dialer, &net.Dialer{Timeout: o.Timeout})}
		}
		return nil
	}
	usual := []nats.Option{nats.Name("knell"), nats.Timeout(t.Timeout)}
	conn, err := nats.Connect(t.URL, slices.Concat(usual, t.Options, more, []nats.Option{required})...)
	if err != nil {
		return nil, fmt.Errorf("connect: %w", err)
	}
	return conn, nil
}

// Keep gives use one connection after another until ctx is done, and tells
// trouble why each ended. Use must return once its own context is done. These
// connections do not hear what they publish.
func (t Target) Keep(ctx context.Context, use func(context.Context, *nats.Conn) error, trouble func(error)) {
	for ctx.Err() == nil {
		attempt, stop := context.WithCancelCause(ctx)
		conn, err := t.Dial(attempt, stop, nats.NoEcho())
		if err == nil {
			err = use(attempt, conn)
			stop(err)
			conn.Close()
		}
		stop(err)
		if ctx.Err() == nil {
			trouble(context.Cause(attempt))
		}
		select {
		case <-ctx.Done():
		case <-time.After(250 * time.Millisecond):
		}
	}
}

// dialer makes sockets that close when ctx is done. Nothing else interrupts the
// client while it waits for a greeting or writes to a silent network.
type dialer struct {
	ctx context.Context
	net *net.Dialer
}

func (d dialer) Dial(network, address string) (net.Conn, error) {
	socket, err := d.net.DialContext(d.ctx, network, address)
	if err == nil {
		context.AfterFunc(d.ctx, func() { _ = socket.Close() })
	}
	return socket, err
}
