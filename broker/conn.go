package broker

import (
	"bytes"
	"cmp"
	"math"
	"net"
	"runtime"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/conn/outbox"
	"github.com/knell-broker/knell/internal/conn/socket"
	"github.com/knell-broker/knell/internal/redis/resp"
)

const (
	// A connection gives the engine lock up after this many commands, once
	// their replies are this long, or once they have taken this long.
	batchCommands = 64
	batchOutput   = 256 << 10
	batchTime     = time.Millisecond

	// How long a client that is leaving has to read its last replies.
	farewell         = time.Minute
	shutdownFarewell = 2 * time.Second
)

// conn is one client. Its goroutine reads and runs commands; its outbox writes.
type conn struct {
	server *Server
	direct *socket.Direct // nil if the socket has none
	addr   string
	socket net.Conn
	out    *outbox.Outbox
	in     resp.Reader
	early  []byte // read while a command waited
	hungUp bool

	// As of the last batch.
	limits   resp.Limits
	position uint64

	// Guarded by the engine lock.
	session *command.Session
	chunk   *outbox.Chunk // being filled
	dropped bool
	since   time.Time     // when it took the lock
	held    *command.Wait // a handover, until whose end it runs nothing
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
	if len(commands) > 1 {
		s.engine.Prefetch(c.session, commands)
	}
	s.setTime()
	c.since = s.keys.Now()
	for len(commands) > 0 && !c.session.Closed() && !s.closing {
		if c.held != nil {
			c.standAside(c.held)
			continue
		}
		if isHTTP(commands[0][0]) {
			c.note(sentHTTP)
			break
		}
		if s.engine.MayRunScript(commands[0][0]) && slices.ContainsFunc(s.withOutput, func(other *conn) bool { return other != c }) {
			c.standAside(nil) // others' replies must not wait behind a script that proves slow
			continue
		}
		if !s.engine.Prepare(c.session, commands[0]) {
			c.giveWay()
			continue
		}
		if s.engine.Execute(c.session, commands[0]) {
			s.setTime()
			s.engine.Finished(c.session, commands[0])
			commands = commands[1:]
		}
		c.finish()
		if w := c.session.Suspended(); w != nil || c.session.Written() > batchOutput || len(commands) > 0 && c.overstayed() {
			c.standAside(w)
		}
	}
	if protocolErr != nil && !c.session.Closed() {
		c.session.Fail(protocolErr)
		c.note(badRequest)
	}
	open := !c.session.Closed() && !s.closing
	c.limits = c.requestLimits()
	s.commit(c)
	return open
}

// isHTTP recognises a browser, which a web page can make post commands to a
// port on loopback.
func isHTTP(command []byte) bool {
	return len(command) == 4 && bytes.EqualFold(command, []byte("post")) || len(command) == 5 && bytes.EqualFold(command, []byte("host:"))
}

// overstayed reports whether the connection has had the engine lock long enough.
func (c *conn) overstayed() bool { return c.server.keys.Now().Sub(c.since) >= batchTime }

// standAside gives the engine lock up for a moment, or for a wait if there is one.
func (c *conn) standAside(w *command.Wait) {
	overstayed := c.overstayed()
	c.server.commit(nil)
	if overstayed {
		letOthersRun()
	}
	timedOut := w != nil && c.await(w)
	c.server.lock()
	c.server.setTime()
	c.since = c.server.keys.Now()
	if c.hungUp {
		c.session.Close()
	} else if timedOut {
		c.session.TimeOut()
	}
}

// finish runs the remaining steps of a long command, or of clearing up after the
// client, with a hold of the engine lock for each.
func (c *conn) finish() {
	for s := c.server; c.session.Unfinished() && !s.closing; {
		c.giveWay()
		if c.session.Unfinished() { // another client may have closed it
			s.engine.Continue(c.session)
		}
	}
}

// giveWay gives the engine lock up between two steps, and waits out any script
// that begins meanwhile.
func (c *conn) giveWay() {
	c.server.commit(nil)
	letOthersRun()
	c.server.begin()
	c.since = c.server.keys.Now()
}

// letOthersRun keeps a goroutine that has given the engine lock up from having it
// again before one that waits for it has woken.
func letOthersRun() {
	runtime.Gosched()
	yieldCore()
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
	unfinished := c.session.Unfinished()
	s.mu.Unlock()

	if unfinished {
		s.begin()
		c.finish()
		s.commit(nil)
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
	own, total := c.outputLimit().Hard, c.server.config.MaxOutput
	return c.chunk.Bytes, int(min(cmp.Or(own, total), cmp.Or(total, own), math.MaxInt))
}

// Queued implements command.Link.
func (c *conn) Queued() int64 { return c.out.Len() }
