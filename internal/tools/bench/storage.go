package main

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// durable leaves compaction out, since two servers would meet it at different moments.
var durable = []string{"--appendonly", "yes", "--appendfsync", "everysec", "--auto-aof-rewrite-percentage", "0"}

// filled starts a server with idle keys.
func (s subject) filled(keys int, flags ...string) (*server, *conn, error) {
	srv, err := s.start(flags...)
	if err != nil {
		return nil, nil, err
	}
	c, err := srv.dial()
	if err == nil {
		err = c.fill(keys, func(i int) { c.set("idle:", i, "EX", day) })
	}
	if err != nil {
		srv.stop()
		return nil, nil, err
	}
	return srv, c, nil
}

// awaitInfo waits until INFO has all these lines.
func (c *conn) awaitInfo(lines ...string) error {
	for ; ; time.Sleep(5 * time.Millisecond) {
		info, err := c.call("INFO")
		if err != nil || !slices.ContainsFunc(lines, func(line string) bool { return !strings.Contains(info, "\n"+line) }) {
			return err
		}
	}
}

// restart times a start after kill -9: from the journal alone, and then from a snapshot.
func restart(keys int) func(subject) ([]float64, error) {
	return func(subject subject) (seconds []float64, err error) {
		s, c, err := subject.filled(keys, durable...)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		for _, compact := range []bool{false, true} {
			if compact {
				if _, err := c.call("BGREWRITEAOF"); err != nil {
					return nil, err
				}
			}
			if err := c.awaitInfo("aof_rewrite_in_progress:0"); err != nil {
				return nil, err
			}
			s.Kill()
			start := time.Now()
			if err = s.launch(); err == nil {
				c, err = s.dial()
			}
			if err == nil {
				err = c.awaitInfo("loading:0")
			}
			seconds = append(seconds, time.Since(start).Seconds())
			if err == nil {
				err = c.expectKeys(keys)
			}
			if err != nil {
				return nil, err
			}
		}
		return seconds, nil
	}
}

// worstStall writes one key at a time, a thousand times a second at most, until
// stop is called. stop returns the longest wait in milliseconds.
func (s *server) worstStall() (stop func() (float64, error)) {
	var stopped atomic.Bool
	var worst time.Duration
	result := make(chan error, 1)
	c, err := s.dial()
	go func() {
		for err == nil && !stopped.Load() {
			c.Strings([]string{"SET", "probe", string(value)})
			start := time.Now()
			err = c.exchange(1)
			worst = max(worst, time.Since(start))
			time.Sleep(time.Millisecond)
		}
		result <- err
	}()
	return func() (float64, error) {
		stopped.Store(true)
		err := <-result
		return milliseconds(worst), err
	}
}

// duringSnapshots takes one snapshot after another while tokens fall due.
func duringSnapshots(subject subject) ([]float64, error) {
	s, c, err := subject.filled(1e6, durable...)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	sub, due, err := s.watchTokens(c)
	if err != nil {
		return nil, err
	}
	heard := make(chan error, 1)
	go func() { heard <- due.listen(sub) }()
	time.Sleep(time.Until(due.first))
	stop := s.worstStall()
	for err == nil && time.Now().Before(due.deadline(tokens)) {
		if _, err = c.call("BGSAVE"); err == nil {
			err = c.awaitInfo("rdb_bgsave_in_progress:0", "rdb_last_bgsave_status:ok")
		}
	}
	stall, stallErr := stop()
	if err := errors.Join(err, stallErr, <-heard); err != nil {
		return nil, err
	}
	return []float64{due.p99(), stall}, nil
}
