package server

import (
	"net"
	"time"

	"github.com/knell-broker/knell/internal/conn/outbox"
	"github.com/knell-broker/knell/internal/conn/socket"
	"github.com/knell-broker/knell/internal/redis/resp"
)

// How long a client that is leaving has to read its last replies.
const (
	farewell         = time.Minute
	shutdownFarewell = 2 * time.Second
)

// conn is a client's connection, as its own goroutine sees it outside the engine
// lock. That goroutine reads requests and runs them; the outbox writes the replies.
type conn struct {
	server *Server
	client *Client // only under the engine lock

	socket net.Conn
	direct *socket.Direct // nil if the socket has none
	out    *outbox.Outbox
	in     resp.Reader
	early  []byte // read while a command waited
	hungUp bool

	// As of the last batch.
	limits   resp.Limits
	position uint64
}

func (c *conn) serve() {
	defer c.leave()
	for {
		if _, err := c.in.Fill(c); err != nil {
			return
		}
		for {
			most := batchCommands
			if c.limits.Guest { // the limits may be other ones after each command
				most = 1
			}
			commands, err := c.in.Commands(most, c.limits)
			if len(commands) == 0 && err == nil {
				break
			}
			if !c.runBatch(commands, err) {
				return
			}
		}
		// Waiting here, and not only in the outbox, keeps a client that does not
		// read from outrunning the disk. The outbox reports any error.
		_ = c.server.store.Wait(c.position)
		c.out.Flush()
	}
}

// runBatch runs commands under the engine lock, answers the protocol error that came
// after them if there is one, and commits. It reports whether the connection stays open.
func (c *conn) runBatch(commands [][][]byte, protocolErr error) (open bool) {
	l := c.server.enter()
	client := c.client
	client.run(commands)
	if protocolErr != nil && !client.Session.Closed() {
		client.Session.Fail(protocolErr)
		client.note(badRequest)
	}
	open, c.limits = !client.Session.Closed() && !l.closing, client.requestLimits()
	c.position = l.commitFor(client)
	return open
}

// interrupt makes the connection's goroutine leave soon.
func (c *conn) interrupt() {
	// These fail only if the socket is closed, which has the same effect.
	_ = c.socket.SetReadDeadline(time.Now())
	_ = c.socket.SetWriteDeadline(time.Now().Add(shutdownFarewell))
}

func (c *conn) leave() {
	l := c.server.Lock()
	c.client.Session.Close()
	if !l.closing {
		_ = c.socket.SetWriteDeadline(time.Now().Add(farewell))
	}
	unfinished := c.client.Session.Unfinished()
	l.Unlock()

	if unfinished {
		l = c.server.Begin()
		c.client.finish()
		l.Commit()
	}
	c.out.Close()

	l = c.server.Lock()
	defer l.Unlock()
	delete(l.clients.all, c.client)
	delete(l.clients.lagging, c.client)
}
