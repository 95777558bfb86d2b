package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
)

// checkURLs catches what nats.go would reject or misread, because its errors
// quote the URL, password and all.
func checkURLs(list string) error {
	for server := range strings.SplitSeq(list, ",") {
		if server = strings.TrimSpace(server); !strings.Contains(server, "://") {
			server = "nats://" + server
		}
		if u, err := url.Parse(server); err != nil || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return errors.New("a NATS URL is malformed; in a password or token, percent-encode all but letters and digits")
		}
	}
	return nil
}

// dial opens a connection that calls stop at its first trouble. It never
// reconnects: the client would drop what it had buffered and go on with later
// messages.
func dial(ctx context.Context, stop context.CancelCauseFunc, opts *Options) (*nats.Conn, error) {
	required := func(o *nats.Options) error {
		o.AllowReconnect, o.RetryOnFailedConnect = false, false
		o.PingInterval, o.MaxPingsOut = opts.timing.stall, 2
		o.FlusherTimeout = opts.timing.stall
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
	usual := []nats.Option{nats.Name("knell"), nats.Timeout(opts.timing.stall)}
	conn, err := nats.Connect(opts.URL, slices.Concat(usual, opts.Connect, []nats.Option{required})...)
	if err != nil {
		return nil, fmt.Errorf("connect: %w", err)
	}
	return conn, nil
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
