package broker

import (
	"bytes"
	"math"
	"net"
	"time"

	"github.com/knell-broker/knell/internal/config"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/outbox"
	"github.com/knell-broker/knell/internal/resp"
)

const (
	// A connection gives the engine lock up after this many commands, or once
	// their replies are this long.
	batchCommands = 64
	batchOutput   = 256 << 10

	// How long a client that is leaving has to read its last replies.
	farewell         = time.Minute
	shutdownFarewell = 2 * time.Second
)

// conn is one client. Its goroutine reads and runs commands; its outbox writes.
type conn struct {
	server           *Server
	socket           net.Conn
	out              *outbox.Outbox
	in               resp.Reader
	early            []byte // read while a command waited
	sentHTTP, hungUp bool

	// As of the last batch.
	limits   resp.Limits
	position uint64

	// Guarded by the engine lock.
	session *command.Session
	chunk   *outbox.Chunk // being filled
	tooSlow bool
}

func (s *Server) admit(socket net.Conn) {
	c := &conn{server: s, socket: socket, out: outbox.New(socket, s.gate)}
	remote, local := socket.RemoteAddr().String(), socket.LocalAddr().String()
	s.lock()
	defer s.commit(nil)
	if s.setTime(); s.closing {
		c.out.Abort()
		return
	}
	c.session, c.limits = s.engine.Open(c, remote, local), s.requestLimits()
	s.conns[c] = struct{}{}
	s.workers.Go(c.serve)
}

func (s *Server) requestLimits() resp.Limits {
	return resp.Limits{Bulk: s.config.MaxBulk, Request: s.config.MaxRequest}
}

func (c *conn) serve() {
	defer c.leave()
	for {
		if _, err := c.in.Fill(c); err != nil {
			return
		}
		for {
			commands, err := c.in.Commands(batchCommands, c.limits)
			if len(commands) == 0 && err == nil {
				break
			}
			if !c.run(commands, err) {
				return
			}
		}
		// Waiting here, and not only in the outbox, keeps a client that does not
		// read from outrunning the disk. The outbox reports any error.
		_ = c.server.gate.Wait(c.position)
		c.out.Flush()
	}
}

// run executes commands and then answers the protocol error that came after
// them, if any. It reports whether the connection stays open.
func (c *conn) run(commands [][][]byte, protocolErr error) bool {
	s := c.server
	s.lock()
	for len(commands) > 0 && !c.session.Closed() && !s.closing {
		if c.sentHTTP = isHTTP(commands[0][0]); c.sentHTTP {
			c.session.Close()
			break
		}
		s.setTime()
		if s.engine.Execute(c.session, commands[0]) {
			commands = commands[1:]
		}
		if w := c.session.Suspended(); w != nil || c.session.Written() > batchOutput {
			c.standAside(w)
		}
	}
	if protocolErr != nil && !c.session.Closed() {
		c.session.Fail(protocolErr)
	}
	open := !c.session.Closed() && !s.closing
	c.limits = s.requestLimits()
	s.commit(c)
	return open
}

// isHTTP recognises a browser, which a web page can make post commands to a
// port on loopback.
func isHTTP(command []byte) bool {
	return len(command) == 4 && bytes.EqualFold(command, []byte("post")) || len(command) == 5 && bytes.EqualFold(command, []byte("host:"))
}

// standAside gives the engine lock up for a moment, or for a wait if there is one.
func (c *conn) standAside(w *command.Wait) {
	c.server.commit(nil)
	timedOut := w != nil && c.await(w)
	c.server.lock()
	if c.hungUp {
		c.session.Close()
	} else if timedOut {
		c.session.TimeOut()
	}
}

// interrupt makes the connection's goroutine leave soon.
func (c *conn) interrupt() {
	// These fail only if the socket is closed, which has the same effect.
	_ = c.socket.SetReadDeadline(time.Now())
	_ = c.socket.SetWriteDeadline(time.Now().Add(shutdownFarewell))
}

func (c *conn) leave() {
	s := c.server
	s.mu.Lock()
	c.session.Close()
	if !s.closing {
		_ = c.socket.SetWriteDeadline(time.Now().Add(farewell))
	}
	tooSlow, name := c.tooSlow, c.session.Name()
	s.mu.Unlock()

	if tooSlow {
		s.log.Warn("disconnected a client that reached client-output-buffer-limit",
			"id", c.session.ID(), "addr", c.socket.RemoteAddr().String(), "name", name)
	}
	if c.sentHTTP {
		s.log.Warn("dropped an HTTP request, which may be a web page attacking this port", "addr", c.socket.RemoteAddr().String())
	}
	c.out.Close()

	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, c)
	delete(s.lagging, c)
}

// Begin implements command.Link.
func (c *conn) Begin() (buf []byte, limit int) {
	c.chunk = outbox.NewChunk()
	c.server.withOutput = append(c.server.withOutput, c)
	return c.chunk.Bytes, int(min(c.outputLimit().Hard, math.MaxInt))
}

// Queued implements command.Link.
func (c *conn) Queued() int64 { return c.out.Len() }

// Abort implements command.Link.
func (c *conn) Abort() { c.out.Abort() }

func (c *conn) outputLimit() config.OutputLimit {
	if c.session.Subscribed() {
		return c.server.config.OutputLimits.PubSub
	}
	return c.server.config.OutputLimits.Normal
}

// enforceOutputLimit disconnects a client that does not keep up.
func (c *conn) enforceOutputLimit() {
	s, limit, queued := c.server, c.outputLimit(), c.out.Len()
	switch since, lagging := s.lagging[c]; {
	case limit.Hard > 0 && queued >= limit.Hard:
		c.dropAsTooSlow()
	case limit.Soft == 0 || queued < limit.Soft:
		delete(s.lagging, c)
	case !lagging:
		s.lagging[c] = s.keys.Now()
	case s.keys.Now().Sub(since) > time.Duration(limit.Seconds)*time.Second:
		c.dropAsTooSlow()
	}
}

func (c *conn) dropAsTooSlow() {
	if !c.tooSlow {
		c.tooSlow = true
		c.server.tooSlow++
		c.session.Close()
		c.Abort()
	}
}
