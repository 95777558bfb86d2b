package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/tools/localset"
)

// startSet runs three servers on three NATS servers, and returns the primary.
func (s subject) startSet(flags ...string) (_ *server, err error) {
	srv := &server{subject: s}
	if srv.dir, err = os.MkdirTemp("", "knell-bench-"); err != nil {
		return nil, err
	}
	if srv.set, err = localset.Start(srv.dir, s.jetStream, localset.Port(), localset.Port(), localset.Port()); err != nil {
		return nil, errors.Join(err, os.RemoveAll(srv.dir))
	}
	for err == nil && len(srv.set.Knell) < 3 {
		_, err = srv.set.Add(s.program, localset.Port(), flags...)
	}
	if err == nil {
		err = srv.findPrimary(srv.set.Knell)
	}
	if err != nil {
		srv.stop()
		return nil, err
	}
	return srv, nil
}

func (s *server) findPrimary(among []*localset.Server) error {
	primary, err := localset.Primary(among...)
	if err == nil {
		s.Process = primary.Process
	}
	return err
}

// inASet runs an experiment on a replica set, whose feed takes the keys that match a pattern.
func inASet(feedKeys, jetStream string, e experiment) experiment {
	return func(s subject) ([]float64, error) {
		s.setFlags, s.jetStream = []string{"--feed-keys", feedKeys, "--auto-aof-rewrite-percentage", "0"}, jetStream
		return e(s)
	}
}

// writeLatency has one client wait for each write.
func writeLatency(subject subject) ([]float64, error) {
	s, c, err := subject.filled(0, durable...)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	times := make([]float64, 3000)
	for i := 0; i < len(times) && err == nil; i++ {
		start := time.Now()
		c.set("idle:", i, "EX", day)
		err = c.exchange(1)
		times[i] = milliseconds(time.Since(start))
	}
	slices.Sort(times)
	return []float64{quantile(times, 0.5), quantile(times, 0.99)}, err
}

// takeover times a handover and a crash, each until another server has
// acknowledged a write.
func takeover(subject subject) (seconds []float64, err error) {
	const keys = 1_000_000
	s, c, err := subject.filled(keys)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	for _, cause := range []func() error{
		func() error { _, err := c.call("FAILOVER"); return err },
		func() error { s.Kill(); return nil },
	} {
		time.Sleep(time.Second) // for the followers to catch up
		others := slices.DeleteFunc(slices.Clone(s.set.Knell), func(other *localset.Server) bool { return other.Process == s.Process })
		start := time.Now()
		if err = errors.Join(cause(), s.findPrimary(others)); err == nil {
			c, err = s.dial()
		}
		if err == nil {
			c.set("idle:", 0, "EX", day)
			err = errors.Join(c.exchange(1), c.expectKeys(keys))
		}
		if err != nil {
			return nil, fmt.Errorf("takeover %d: %w", len(seconds)+1, err)
		}
		seconds = append(seconds, time.Since(start).Seconds())
	}
	return seconds, nil
}
