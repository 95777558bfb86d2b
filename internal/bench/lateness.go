package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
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

func (s *schedule) p99() float64 { return quantile(slices.Sorted(slices.Values(s.late)), 0.99) }

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func lateness(subject subject) ([]float64, error) {
	s, c, err := subject.filled(1e6)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	sub, err := s.subscribe("SUBSCRIBE", expiredChannel)
	if err != nil {
		return nil, err
	}
	due, err := setTokens(c)
	if err == nil {
		err = due.listen(sub)
	}
	if err != nil {
		return nil, err
	}
	return []float64{due.p99(), 100 * float64(due.heard) / tokens}, nil
}
