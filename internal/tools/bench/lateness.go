package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"sort"
	"strconv"
	"time"
)

const (
	day      = 24 * 60 * 60
	patience = 10 * time.Second // for an expiry, from the last deadline

	expiredChannel = "__keyevent@0__:expired"

	tokens      = 20_000
	tokenPrefix = "token:"
	tokenSpread = 4 * time.Second
)

// schedule is tokens that fall due evenly, and how late each was heard of.
type schedule struct {
	first time.Time
	late  []float64 // milliseconds; infinite until it is heard of
	heard int
}

func (s *schedule) deadline(i int) time.Time {
	return s.first.Add(tokenSpread * time.Duration(i) / tokens).Truncate(time.Millisecond)
}

func setTokens(c *conn) (*schedule, error) {
	s := &schedule{first: time.Now().Add(time.Second), late: slices.Repeat([]float64{math.Inf(1)}, tokens)}
	return s, c.fill(tokens, func(i int) { c.set(tokenPrefix, i, "PXAT", s.deadline(i).UnixMilli()) })
}

func (s *schedule) hear(key []byte) error {
	now := time.Now()
	i, err := strconv.Atoi(string(key[min(len(tokenPrefix), len(key)):]))
	if err != nil || i >= tokens || !math.IsInf(s.late[i], 1) || now.Before(s.deadline(i)) {
		return fmt.Errorf("the expiry of %q is unexpected, repeated or early", key)
	}
	s.late[i] = milliseconds(now.Sub(s.deadline(i)))
	s.heard++
	return nil
}

func (s *schedule) listen(sub *conn) error {
	err := sub.SetReadDeadline(s.deadline(tokens).Add(patience))
	for err == nil && s.heard < tokens {
		var key []byte
		if key, err = sub.receive(); err == nil {
			err = s.hear(key)
		}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return err
}

func (s *schedule) sorted() []float64 { return slices.Sorted(slices.Values(s.late)) }
func (s *schedule) p99() float64      { return quantile(s.sorted(), 0.99) }

// watchTokens subscribes to expiries on a new connection, and then sets the
// tokens through c.
func (s *server) watchTokens(c *conn) (sub *conn, due *schedule, err error) {
	sub, err = s.subscribe("SUBSCRIBE", expiredChannel)
	if err != nil {
		return nil, nil, err
	}
	due, err = setTokens(c)
	return sub, due, err
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// lateness times tokens beside idle keys, of which so many are rewritten a second.
func lateness(idle, writeRate int, chart *curves) experiment {
	return func(subject subject) ([]float64, error) {
		s, c, err := subject.filled(idle)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		sub, due, err := s.watchTokens(c)
		if err != nil {
			return nil, err
		}
		var made float64
		if _, err := together(func() error { return due.listen(sub) }, func() (err error) {
			made, err = c.writeSteadily(idle, writeRate, due.deadline(tokens))
			return err
		}); err != nil {
			return nil, err
		}
		if chart != nil {
			chart.add(subject.name, due.sorted())
		}
		return []float64{due.p99(), 100 * float64(sort.SearchFloat64s(due.sorted(), milliseconds(patience))) / tokens, made}, nil
	}
}

// writeSteadily returns the rate that it reached.
func (c *conn) writeSteadily(keys, rate int, until time.Time) (_ float64, err error) {
	const batch = 100
	start, made := time.Now(), 0
	for ; rate > 0 && err == nil && time.Now().Before(until); made += batch {
		time.Sleep(time.Until(start.Add(time.Duration(made) * time.Second / time.Duration(rate))))
		err = c.fill(batch, func(int) { c.set("idle:", rand.IntN(keys), "EX", day) })
	}
	return float64(made) / time.Since(start).Seconds(), err
}

// drain gives a million keys one deadline.
func drain(subject subject) ([]float64, error) {
	const keys = 1_000_000
	s, c, err := subject.filled(0)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	deadline := time.Now().Add(6 * time.Second).Truncate(time.Millisecond)
	if err := c.fill(keys, func(i int) { c.set(tokenPrefix, i, "PXAT", deadline.UnixMilli()) }); err != nil {
		return nil, err
	}
	sub, err := s.subscribe("SUBSCRIBE", expiredChannel)
	if err != nil || time.Until(deadline) < 100*time.Millisecond {
		return nil, errors.Join(err, errors.New("the keys were not ready in time"))
	}
	time.Sleep(time.Until(deadline) - 50*time.Millisecond)
	stop := s.worstStall()
	err = sub.expect(keys * frameSize("message", expiredChannel, sampleKey))
	took := time.Since(deadline)
	stall, stallErr := stop()
	return []float64{took.Seconds(), stall}, errors.Join(err, stallErr, sub.expectNoMore())
}
