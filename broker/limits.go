package broker

import (
	"log/slog"
	"time"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/redis/resp"
)

// reason is why the server dropped a client.
type reason string

const (
	overOwnLimit   reason = "output_limit"
	overTotalLimit reason = "total_output_limit"
	idleTooLong    reason = "timeout"
	killed         reason = "killed"
	badRequest     reason = "protocol_error"
	sentHTTP       reason = "http"
	roleChanged    reason = "failover"
)

var reasons = map[reason]string{
	overOwnLimit:   "disconnected a client that reached client-output-buffer-limit",
	overTotalLimit: "disconnected the client with the most output queued, at maxmemory-clients",
	sentHTTP:       "dropped an HTTP request, which may be a web page attacking this port",
	idleTooLong:    "", killed: "", badRequest: "", roleChanged: "", // not worth a warning
}

// counts is what CONFIG RESETSTAT zeroes.
type counts struct {
	dropped  map[reason]uint64
	rejected uint64
}

// note ends a session, and counts and logs why.
func (c *conn) note(why reason) {
	s := c.server
	if c.session.Close(); c.dropped {
		return
	}
	c.dropped = true
	s.counts.dropped[why]++
	if message := reasons[why]; message != "" {
		host{s}.Log(slog.LevelWarn, message, slog.Int64("id", c.session.ID()), slog.String("addr", c.addr), slog.String("name", c.session.Name()))
	}
}

// drop is note, and discards the client's output.
func (c *conn) drop(why reason) {
	c.note(why)
	c.out.Abort()
}

// Kill implements command.Link.
func (c *conn) Kill() { c.drop(killed) }

func (c *conn) requestLimits() resp.Limits {
	return resp.Limits{Bulk: c.server.config.MaxBulk, Request: c.server.config.MaxRequest, Guest: !c.session.LoggedIn()}
}

// guestOutput is ample for errors that say to log in.
const guestOutput = 1 << 20

func (c *conn) outputLimit() config.OutputLimit {
	switch {
	case c.session.Listens():
		return c.server.config.OutputLimits.PubSub
	case !c.session.LoggedIn():
		return config.OutputLimit{Hard: guestOutput}
	}
	return c.server.config.OutputLimits.Normal
}

// enforceOutputLimit disconnects a client that does not keep up.
func (c *conn) enforceOutputLimit() {
	s, limit, queued := c.server, c.outputLimit(), c.out.Len()
	switch since, lagging := s.lagging[c]; {
	case limit.Hard > 0 && queued >= limit.Hard:
		c.drop(overOwnLimit)
	case limit.Soft == 0 || queued < limit.Soft:
		delete(s.lagging, c)
	case !lagging:
		s.lagging[c] = s.keys.Now()
	case s.keys.Now().Sub(since) > time.Duration(limit.Seconds)*time.Second:
		c.drop(overOwnLimit)
	}
}

func (s *Server) enforceTotalOutput() {
	for limit := s.config.MaxOutput; limit > 0 && s.queuedOutput.Load() > limit; {
		var worst *conn
		for c := range s.conns {
			if worst == nil || c.out.Len() > worst.out.Len() {
				worst = c
			}
		}
		if worst == nil || worst.out.Len() == 0 {
			return
		}
		worst.drop(overTotalLimit)
	}
}

func (s *Server) dropIdle() {
	limit := time.Duration(s.config.IdleSeconds) * time.Second
	if limit == 0 {
		return
	}
	for c := range s.conns {
		if since := c.session.IdleSince(); !since.IsZero() && s.keys.Now().Sub(since) > limit && !c.session.Closed() {
			c.drop(idleTooLong)
		}
	}
}
