package server

import (
	"bytes"
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/conn/outbox"
	"github.com/knell-broker/knell/internal/engine"
)

// A client gives the engine lock up after this many commands, once their replies are
// this long, or once they have taken this long.
const (
	batchCommands = 64
	batchOutput   = 256 << 10
	batchTime     = time.Millisecond

	// Each commit costs a write to every client that has output, such as a subscriber.
	// So a batch may take this much longer for each, or fan-out would drown in writes.
	batchTimeEach = 20 * time.Microsecond
)

// clients is everyone who is connected.
type clients struct {
	all        map[*Client]struct{}
	withOutput []*Client             // in this hold of the lock
	lagging    map[*Client]time.Time // since when each has been over its soft limit
	counts     counts
}

// Clients yields everyone who is connected.
func (l *Locked) Clients() iter.Seq[*Client] { return maps.Keys(l.clients.all) }

// Client is a connection as the holder of the engine lock sees it. All its methods
// need that lock. Some give it up for a while, and have it again when they return.
type Client struct {
	Session *engine.Session

	l       *Locked
	conn    *conn
	addr    string
	chunk   *outbox.Chunk // being filled
	dropped bool
	since   time.Time    // when it took the lock
	held    *engine.Wait // until whose end it runs nothing
}

// run executes commands, until they are done or the session or the server ends.
func (c *Client) run(commands [][][]byte) {
	l, session := c.l, c.Session
	if len(commands) > 1 {
		l.Engine.Prefetch(session, commands)
	}
	l.setTime()
	c.since = l.Keys.Now()
	for len(commands) > 0 && !session.Closed() && !l.closing {
		args := commands[0]
		switch {
		case c.held != nil:
			c.standAside(c.held)
		case isHTTP(args[0]):
			c.note(sentHTTP)
		case l.Engine.MayRunScript(args[0]) && c.othersHaveOutput():
			c.standAside(nil) // their replies must not wait behind a script that proves slow
		case !l.Engine.Prepare(session, args):
			c.giveWay()
		default:
			if l.Engine.Execute(session, args) {
				l.setTime()
				l.Engine.Finished(session, args)
				commands = commands[1:]
			}
			c.finish()
			if w := session.Suspended(); w != nil || session.Written() > batchOutput || len(commands) > 0 && c.overstayed() {
				c.standAside(w)
			}
		}
	}
}

// isHTTP recognises a browser, which a web page can make post commands to a
// port on loopback.
func isHTTP(command []byte) bool {
	return len(command) == 4 && bytes.EqualFold(command, []byte("post")) || len(command) == 5 && bytes.EqualFold(command, []byte("host:"))
}

func (c *Client) othersHaveOutput() bool {
	return slices.ContainsFunc(c.l.clients.withOutput, func(other *Client) bool { return other != c })
}

// overstayed reports whether the client has had the engine lock long enough.
func (c *Client) overstayed() bool {
	return c.l.Keys.Now().Sub(c.since) >= timeForBatch(len(c.l.clients.withOutput))
}

// timeForBatch returns how long a batch may take that has made output for so many clients.
func timeForBatch(clients int) time.Duration {
	return batchTime + time.Duration(max(clients-1, 0))*batchTimeEach
}

// standAside gives the engine lock up for a moment, or for a wait if there is one.
func (c *Client) standAside(w *engine.Wait) {
	conn, overstayed := c.conn, c.overstayed()
	c.l.Commit()
	if overstayed {
		letOthersRun()
	}
	timedOut := w != nil && conn.await(w)
	conn.server.enter().setTime()
	c.since = c.l.Keys.Now()
	if conn.hungUp {
		c.Session.Close()
	} else if timedOut {
		c.Session.TimeOut()
	}
}

// finish runs the remaining steps of a long command, or of clearing up after the
// client, with a hold of the engine lock for each.
func (c *Client) finish() {
	for c.Session.Unfinished() && !c.l.closing {
		c.giveWay()
		if c.Session.Unfinished() { // another client may have closed it
			c.l.Engine.Continue(c.Session)
		}
	}
}

// giveWay gives the engine lock up between two steps, and waits out any script
// that begins meanwhile.
func (c *Client) giveWay() {
	server := c.conn.server
	c.l.Commit()
	letOthersRun()
	c.since = server.Begin().Keys.Now()
}

// Hold keeps the client from running commands. It must be dismissed before the wait ends.
func (c *Client) Hold(w *engine.Wait) { c.held = w }

// Dismiss disconnects the client because the server's role has changed. It still gets
// the replies that it is due.
func (c *Client) Dismiss() {
	c.note(roleChanged)
	c.conn.interrupt()
}

// Begin implements engine.Link.
func (c *Client) Begin() (buf []byte, limit int) {
	c.chunk = outbox.NewChunk()
	c.l.clients.withOutput = append(c.l.clients.withOutput, c)
	own, total := c.outputLimit().Hard, c.l.Config.MaxOutput
	return c.chunk.Bytes, int(min(cmp.Or(own, total), cmp.Or(total, own), math.MaxInt))
}

// Queued implements engine.Link.
func (c *Client) Queued() int64 { return c.conn.out.Len() }

// Alive implements engine.Link.
func (c *Client) Alive() bool { return c.conn.direct == nil || !c.conn.direct.PeerGone() }

// Kill implements engine.Link.
func (c *Client) Kill() { c.drop(killed) }
