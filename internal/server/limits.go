package server

import (
	"log/slog"
	"time"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/redis/resp"
)

// reason is why the server dropped a client.
type reason string

const (
	overOwnLimit   reason = status.OverOwnLimit
	overTotalLimit reason = status.OverTotalLimit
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

func newCounts() counts { return counts{dropped: map[reason]uint64{}} }

// note ends a session, and counts and logs why.
func (c *Client) note(why reason) {
	c.Session.Close()
	if c.dropped {
		return
	}
	c.dropped = true
	c.l.clients.counts.dropped[why]++
	if message := reasons[why]; message != "" {
		c.l.Log(slog.LevelWarn, message, slog.Int64("id", c.Session.ID()), slog.String("addr", c.addr), slog.String("name", c.Session.Name()))
	}
}

// drop is note, and discards the client's output.
func (c *Client) drop(why reason) {
	c.note(why)
	c.conn.out.Abort()
}

func (c *Client) requestLimits() resp.Limits {
	return resp.Limits{Bulk: c.l.Config.MaxBulk, Request: c.l.Config.MaxRequest, Guest: !c.Session.LoggedIn()}
}

// guestOutput is ample for errors that say to log in.
const guestOutput = 1 << 20

func (c *Client) outputLimit() config.OutputLimit {
	switch {
	case c.Session.Listens():
		return c.l.Config.OutputLimits.PubSub
	case !c.Session.LoggedIn():
		return config.OutputLimit{Hard: guestOutput}
	}
	return c.l.Config.OutputLimits.Normal
}

// enforceOutputLimit disconnects a client that does not keep up.
func (c *Client) enforceOutputLimit() {
	l, limit, queued := c.l, c.outputLimit(), c.Queued()
	switch since, lagging := l.clients.lagging[c]; {
	case limit.Hard > 0 && queued >= limit.Hard:
		c.drop(overOwnLimit)
	case limit.Soft == 0 || queued < limit.Soft:
		delete(l.clients.lagging, c)
	case !lagging:
		l.clients.lagging[c] = l.Keys.Now()
	case l.Keys.Now().Sub(since) > time.Duration(limit.Seconds)*time.Second:
		c.drop(overOwnLimit)
	}
}

func (l *Locked) enforceTotalOutput() {
	for limit := l.Config.MaxOutput; limit > 0 && l.server.front.queuedOutput.Load() > limit; {
		var worst *Client
		for c := range l.Clients() {
			if worst == nil || c.Queued() > worst.Queued() {
				worst = c
			}
		}
		if worst == nil || worst.Queued() == 0 {
			return
		}
		worst.drop(overTotalLimit)
	}
}

func (l *Locked) dropIdle() {
	limit := time.Duration(l.Config.IdleSeconds) * time.Second
	if limit == 0 {
		return
	}
	for c := range l.Clients() {
		if since := c.Session.IdleSince(); !since.IsZero() && l.Keys.Now().Sub(since) > limit && !c.Session.Closed() {
			c.drop(idleTooLong)
		}
	}
}
