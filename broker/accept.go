package broker

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"github.com/knell-broker/knell/internal/conn/outbox"
	"github.com/knell-broker/knell/internal/conn/socket"
)

// reservedFiles is the descriptors kept for the journal, snapshots and NATS.
const reservedFiles = 64

// fitMaxClients keeps clients from using up the descriptors.
func (s *Server) fitMaxClients() {
	if s.roomForClients = max(maxOpenFiles()-reservedFiles, 1); s.roomForClients < s.config.MaxClients {
		s.log.Warn("the limit on open files allows fewer clients than maxclients; raise it with ulimit -n", "clients", s.roomForClients)
	}
}

func (s *Server) accept(l listener) {
	var pause time.Duration
	for {
		raw, err := l.Accept()
		switch {
		case err == nil:
			pause = 0
			s.admit(raw, l.tls)
			continue
		case errors.Is(err, net.ErrClosed):
			return
		}
		// Mostly the process is out of descriptors, and trying again at once would spin.
		if pause == 0 {
			s.log.Warn("cannot accept connections", "error", err)
		}
		pause = min(2*pause+5*time.Millisecond, time.Second)
		select {
		case <-time.After(pause):
		case <-s.stopping:
		}
	}
}

const (
	errTooMany   = "ERR max number of clients reached"
	errProtected = "DENIED Knell is in protected mode: the default user has no password, so only clients on loopback are served. " +
		"Set requirepass, or if the network is trusted, protected-mode no."
)

func (s *Server) admit(raw net.Conn, secure *tls.Config) {
	link, remote, local := raw, raw.RemoteAddr(), raw.LocalAddr().String()
	if secure != nil {
		link = tls.Server(raw, secure)
	}
	c := &conn{server: s, socket: link, direct: socket.New(link), addr: local + ":0"}
	c.out = outbox.New(link, c.direct, s.gate, &s.queuedOutput)
	tcp, isTCP := remote.(*net.TCPAddr)
	if isTCP {
		c.addr = remote.String()
	}

	s.lock()
	defer s.commit(nil)
	switch s.setTime(); {
	case s.closing:
		c.out.Abort()
	case len(s.conns) >= min(s.config.MaxClients, s.roomForClients):
		s.turnAway(c, errTooMany)
	case isTCP && !tcp.IP.IsLoopback() && s.config.Protected && !s.engine.HasPassword():
		s.turnAway(c, errProtected)
	default:
		c.session = s.engine.Open(c, c.addr, local)
		c.limits, s.conns[c] = c.requestLimits(), struct{}{}
		idle := time.Duration(s.config.KeepAlive) * time.Second
		s.workers.Go(func() {
			if tcp, ok := raw.(*net.TCPConn); ok { // without probes a dead peer only lasts longer
				_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: idle > 0, Idle: idle, Interval: max(idle/3, time.Second), Count: 3})
			}
			c.serve()
		})
	}
}

// turnAway says why, for a second at most.
func (s *Server) turnAway(c *conn, reason string) {
	s.counts.rejected++
	s.workers.Go(func() {
		_ = c.socket.SetDeadline(time.Now().Add(time.Second))
		_, _ = io.WriteString(c.socket, "-"+reason+"\r\n")
		c.out.Abort()
	})
}
