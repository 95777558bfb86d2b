package broker

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// listen binds every address. The port 0 becomes whichever the first one got.
func (s *Server) listen() error {
	for _, host := range s.config.Bind {
		host, optional := strings.CutPrefix(host, "-")
		host = cmp.Or(map[string]string{"*": "0.0.0.0", "::*": "::"}[host], host)
		network := "tcp4"
		if strings.Contains(host, ":") {
			network = "tcp6"
		}
		l, err := net.Listen(network, net.JoinHostPort(host, strconv.Itoa(s.config.Port)))
		switch {
		case err == nil:
			s.listeners = append(s.listeners, l)
			s.config.Port = l.Addr().(*net.TCPAddr).Port
		case optional && !errors.Is(err, syscall.EADDRINUSE):
			s.log.Info("skipping an optional address", "error", err)
		default:
			return errors.Join(err, s.closeListeners())
		}
	}
	if len(s.listeners) == 0 {
		return fmt.Errorf("none of the addresses in bind is available: %s", strings.Join(s.config.Bind, " "))
	}
	return nil
}

func (s *Server) closeListeners() error {
	var errs []error
	for _, l := range s.listeners {
		errs = append(errs, l.Close())
	}
	return errors.Join(errs...)
}

func (s *Server) accept(l net.Listener) {
	var pause time.Duration
	for {
		socket, err := l.Accept()
		switch {
		case err == nil:
			pause = 0
			s.admit(socket)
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
