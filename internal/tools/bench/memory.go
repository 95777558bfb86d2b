package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"time"
)

// resident returns the server's resident bytes.
func (s *server) resident() (float64, error) {
	var size, pages int
	statm, err := os.ReadFile(fmt.Sprint("/proc/", s.PID(), "/statm"))
	if err == nil {
		_, err = fmt.Sscan(string(statm), &size, &pages)
	}
	return float64(pages * os.Getpagesize()), err
}

// added returns the resident bytes that some work adds to a new server.
func (s subject) added(work func(*server, *conn) error, flags ...string) (float64, error) {
	srv, c, err := s.filled(0, flags...)
	if err != nil {
		return 0, err
	}
	defer srv.stop()
	before, err := srv.resident()
	err = errors.Join(err, work(srv, c))
	after, afterErr := srv.resident()
	return after - before, errors.Join(err, afterErr)
}

func memoryPerKey(keys int) experiment {
	return func(subject subject) ([]float64, error) {
		bytes, err := subject.added(func(_ *server, c *conn) error {
			return errors.Join(c.fill(2*keys, func(i int) { c.set("idle:", i%keys, "EX", day) }), c.expectKeys(keys))
		})
		return []float64{bytes / float64(keys)}, err
	}
}

func leftovers(subject subject) ([]float64, error) {
	const subscribers, keys = 10_000, 2_000_000
	idle, idleErr := subject.added(func(s *server, _ *conn) (err error) {
		for i := 0; i < subscribers && err == nil; i++ {
			_, err = s.subscribe("SUBSCRIBE", "news")
		}
		return err
	}, "--maxclients", "11000")
	renewed, renewErr := subject.added(func(_ *server, c *conn) error {
		return c.fill(1e6, func(i int) { c.set(tokenPrefix, 0, "PX", int64(60_000+i)) })
	})
	var full float64
	left, err := subject.added(func(s *server, c *conn) error {
		empty, emptyErr := s.resident()
		deadline := time.Now().Add(6 * time.Second)
		fillErr := errors.Join(c.fill(keys, func(i int) { c.set(tokenPrefix, i, "PXAT", deadline.UnixMilli()) }), c.expectKeys(keys))
		peak, peakErr := s.resident()
		full = peak - empty
		time.Sleep(time.Until(deadline) + patience)
		return errors.Join(emptyErr, fillErr, peakErr, c.expectKeys(0))
	})
	return []float64{idle / subscribers, renewed, 100 * left / full}, errors.Join(idleErr, renewErr, err)
}

// growth returns how the cost of one unit changes when there are ten times as many.
func growth(subject subject) (ratios []float64, _ error) {
	for i, pair := range [][2]experiment{
		{memoryPerKey(200e3), memoryPerKey(2e6)}, {fanOut(100), fanOut(1000)}, {patterns(10_000), patterns(100_000)},
		{sortedSetRate(100e3), sortedSetRate(1e6)}, {feedRate(100e3), feedRate(1e6)},
	} {
		small, smallErr := pair[0](subject)
		large, err := pair[1](subject)
		if err := errors.Join(smallErr, err); err != nil {
			return nil, err
		}
		if i > 0 { // these are rates
			small, large = large, small
		}
		ratios = append(ratios, large[0]/small[0])
	}
	return ratios, nil
}

func sortedSetRate(members int) experiment {
	return func(subject subject) ([]float64, error) {
		s, c, err := subject.filled(0)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		var key [20]byte
		seconds, err := together(func() error {
			return c.fill(members, func(i int) {
				c.Strings([]string{"ZADD", "z", strconv.Itoa(rand.IntN(1e9)), string(keyName(&key, "m", i))})
			})
		})
		return []float64{float64(members) / seconds}, err
	}
}
