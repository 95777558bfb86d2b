package server

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"github.com/knell-broker/knell/internal/conn/outbox"
	"github.com/knell-broker/knell/internal/conn/socket"
)

func (s *Server) accept(l listener) {
	var pause time.Duration
	for {
		raw, err := l.Accept()
		switch {
		case err == nil:
			pause = 0
			s.Admit(raw, l.tls)
			continue
		case errors.Is(err, net.ErrClosed):
			return
		}
		// Mostly the process is out of descriptors, and trying again at once would spin.
		if pause == 0 {
			s.Log.Warn("cannot accept connections", "error", err)
		}
		pause = min(2*pause+5*time.Millisecond, time.Second)
		select {
		case <-time.After(pause):
		case <-s.life.stopping:
		}
	}
}

const (
	errTooMany   = "ERR max number of clients reached"
	errProtected = "DENIED Knell is in protected mode: the default user has no password, so only clients on loopback are served. " +
		"Set requirepass, or if the network is trusted, protected-mode no."
)

// Admit serves a new connection, or turns it away. secure is nil for one without TLS.
func (s *Server) Admit(raw net.Conn, secure *tls.Config) {
	link, local := raw, raw.LocalAddr().String()
	if secure != nil {
		link = tls.Server(raw, secure)
	}
	c := &conn{server: s, socket: link, direct: socket.New(link)}
	c.out = outbox.New(link, c.direct, s.store, &s.front.queuedOutput)
	addr := local + ":0"
	tcp, isTCP := raw.RemoteAddr().(*net.TCPAddr)
	if isTCP {
		addr = tcp.String()
	}

	l := s.enter()
	defer l.Commit()
	l.setTime()
	switch {
	case l.closing:
		c.out.Abort()
	case len(l.clients.all) >= min(l.Config.MaxClients, s.front.roomForClients):
		l.turnAway(c, errTooMany)
	case isTCP && !tcp.IP.IsLoopback() && l.Config.Protected && !l.Engine.HasPassword():
		l.turnAway(c, errProtected)
	default:
		c.client = &Client{l: l, conn: c, addr: addr}
		c.client.Session = l.Engine.Open(c.client, addr, local)
		c.limits, l.clients.all[c.client] = c.client.requestLimits(), struct{}{}
		idle := time.Duration(l.Config.KeepAlive) * time.Second
		l.Go(func() {
			keepAlive(raw, idle)
			c.serve()
		})
	}
}

// keepAlive ignores a failure, since without probes a dead peer only lasts longer.
func keepAlive(raw net.Conn, idle time.Duration) {
	if tcp, ok := raw.(*net.TCPConn); ok {
		_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: idle > 0, Idle: idle, Interval: max(idle/3, time.Second), Count: 3})
	}
}

// turnAway says why, for a second at most.
func (l *Locked) turnAway(c *conn, reason string) {
	l.clients.counts.rejected++
	l.Go(func() {
		_ = c.socket.SetDeadline(time.Now().Add(time.Second))
		_, _ = io.WriteString(c.socket, "-"+reason+"\r\n")
		c.out.Abort()
	})
}
