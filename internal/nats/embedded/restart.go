package embedded

import (
	"context"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

const (
	// The pause before a restart doubles for as long as restarts do not help.
	firstPause   = 250 * time.Millisecond
	longestPause = 30 * time.Second

	// lookEvery is the interval between checks of NATS' health and of the disk.
	lookEvery = 100 * time.Millisecond

	// checkEvery is the interval between the checks that no line in NATS' log has
	// prompted.
	checkEvery = time.Second

	// leastRoom is the free space without which a restart would only disconnect
	// the consumers, who can still read. It holds the largest message.
	leastRoom = 1 << 20
)

// watch restarts NATS each time it has stopped writing, until ctx is done. It
// begins with the fault that the first launch found, if any.
func (s *Server) watch(ctx context.Context, fault string) {
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		since := time.Now()
		if fault == "" {
			fault = s.awaitFault(ctx)
		}
		if ctx.Err() != nil {
			return
		}
		if time.Since(since) > longestPause {
			pause = firstPause
		}
		s.log.Error("embedded NATS cannot store events, and will be restarted", "cause", fault, "pause", pause)
		if !sleep(ctx, pause) || !s.awaitRoom(ctx) {
			return
		}
		fault = s.restart()
	}
}

// restart returns what is still wrong, or "".
func (s *Server) restart() string {
	s.shutDown()
	fault, err := s.launch()
	if err != nil {
		return err.Error()
	}
	s.log.Info("restarted embedded NATS", "url", s.url)
	return fault
}

// awaitFault returns why NATS has stopped writing, or "" once ctx is done. A line
// in the log only prompts it to look, since clients can put their own words there.
func (s *Server) awaitFault(ctx context.Context) string {
	for {
		select {
		case <-ctx.Done():
		case <-s.complaints:
		case <-time.After(checkEvery):
		}
		if !sleep(ctx, lookEvery) {
			return ""
		}
		if name := s.removedStream(ctx); name != "" {
			s.log.Error("the files of a stream were removed under embedded NATS, so its messages and consumers are lost", "stream", name, "dir", s.opts.Dir)
			return "the files of stream " + name + " are gone"
		}
		if fault := writeFault(s.running.Load()); fault != "" {
			return fault
		}
	}
}

// writeFault leaves out streams that NATS could not open. One that is being
// created looks the same, and no restart mends one that is damaged.
func writeFault(ns *server.Server) string {
	if !ns.JetStreamEnabled() {
		return "JetStream has turned itself off"
	}
	for _, e := range ns.Healthz(&server.HealthzOptions{Details: true}).Errors {
		if e.Type == server.HealthzErrorStream && strings.Contains(e.Error, "write error") {
			return e.Error
		}
	}
	return ""
}

// awaitRoom reports false if ctx is done first.
func (s *Server) awaitRoom(ctx context.Context) bool {
	for first := true; ; first = false {
		free, known := freeSpace(s.opts.Dir)
		if !known || free >= leastRoom {
			return true
		}
		if first {
			s.log.Warn("embedded NATS is waiting for room on the disk", "dir", s.opts.Dir, "free", free, "needed", leastRoom)
		}
		if !sleep(ctx, lookEvery) {
			return false
		}
	}
}

// sleep reports false if ctx is done first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
