// Package monitor serves the HTTP port: Prometheus metrics, health checks and a
// live page for browsers. It gets its figures from a [Source], which is the
// server that it watches.
//
// It only reads, and never shows a value. It listens beyond loopback only with
// a password, and answers only to host names that it was told of, so that a web
// site cannot reach it by DNS rebinding. The health checks alone are open to
// all, since probes seldom have a password or a known name.
//
// However many clients there are, the Source is asked for its Status at most
// five times a second. It is asked for its Activity at most four times a
// second, and only while a page is open. Nothing waits for a client while it
// holds up the Source.
//
// A Server is safe for concurrent use.
package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/knell-broker/knell/internal/monitor/status"
)

// Source is the server that is watched. Its methods may be called at the same
// time, and must not change what they have returned.
type Source interface {
	Status() *status.Report
	Activity() *status.Activity
}

// Options say where to listen and whom to answer.
type Options struct {
	Bind     string       // one address; "" is 127.0.0.1, and "*" is all of them
	Port     int          // 0 is any that is free
	Password string       // for basic authentication, with any user name
	Hosts    []string     // names to answer to, besides localhost and IP addresses
	PProf    bool         // serve /debug/pprof/
	Logger   *slog.Logger // nil discards the log
}

// Server serves the HTTP port.
type Server struct {
	http    http.Server
	addr    *net.TCPAddr
	source  atomic.Pointer[cachedSource] // nil while the data is loading
	history history
	stop    context.CancelFunc
	running sync.WaitGroup // the accept loop, the recorder and each connection
}

// Start listens and serves. Until Attach, it says that the data is loading.
func Start(opts Options) (*Server, error) {
	host, err := listenHost(opts)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, strconv.Itoa(opts.Port)))
	if err != nil {
		return nil, fmt.Errorf("cannot open the HTTP port: %w", err)
	}

	log := cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{addr: listener.Addr().(*net.TCPAddr), stop: stop}
	s.http = http.Server{
		Handler:        s.routes(opts),
		ReadTimeout:    10 * time.Second,
		WriteTimeout:   30 * time.Second, // pprof extends it by a profile's length
		IdleTimeout:    2 * time.Minute,
		MaxHeaderBytes: 32 << 10,
		ErrorLog:       slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ConnState:      s.track,
	}
	s.running.Go(func() { s.record(ctx) })
	s.running.Go(func() {
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the HTTP port stopped", "error", err)
		}
	})
	return s, nil
}

// Attach says that the data is loaded, and what to watch.
func (s *Server) Attach(source Source) {
	s.source.Store(newCachedSource(source))
}

// URL returns the address of the live page for a browser on this machine, with
// no final slash.
func (s *Server) URL() string {
	addr := *s.addr
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	return "http://" + addr.String()
}

// Close drops every connection. Once it returns, the Source is no longer used.
func (s *Server) Close() error {
	s.stop()
	err := s.http.Close()
	s.running.Wait()
	return err
}

// track counts connections, because http.Server.Close does not wait for them.
func (s *Server) track(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		s.running.Add(1)
	case http.StateClosed, http.StateHijacked:
		s.running.Done()
	}
}
