package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// together runs jobs at once, and returns the seconds until all are done.
func together(jobs ...func() error) (float64, error) {
	errs, start := make([]error, len(jobs)), time.Now()
	var running sync.WaitGroup
	for i, job := range jobs {
		running.Go(func() { errs[i] = job() })
	}
	running.Wait()
	return time.Since(start).Seconds(), errors.Join(errs...)
}

// writes has eight clients set keys, until a subscriber has all four messages for each.
func writes(pipeline int, flags ...string) experiment {
	const keys, writers, pattern = 1_000_000, 8, "__key*@0__:*"
	return func(subject subject) ([]float64, error) {
		s, _, err := subject.filled(keys, flags...)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		sub, err := s.subscribe("PSUBSCRIBE", pattern)
		if err != nil {
			return nil, err
		}
		rounds, size := 15_000/(1+pipeline/16), 0
		for _, event := range []string{"set", "expire"} {
			size += frameSize("pmessage", pattern, "__keyspace@0__:"+sampleKey, event) + frameSize("pmessage", pattern, "__keyevent@0__:"+event, sampleKey)
		}
		total := writers * rounds * pipeline
		jobs := []func() error{func() error { return sub.expect(total * size) }}
		for range writers {
			c, err := s.dial()
			if err != nil {
				return nil, err
			}
			jobs = append(jobs, func() error { return c.setAtRandom(keys, pipeline, rounds) })
		}
		seconds, err := together(jobs...)
		return []float64{float64(total) / seconds}, errors.Join(err, sub.expectNoMore())
	}
}

// setAtRandom encodes one pipeline, and only changes its keys for each round.
func (c *conn) setAtRandom(keys, pipeline, rounds int) error {
	for range pipeline {
		c.set("idle:", 0, "EX", day)
	}
	request, size, at := c.Buf, len(c.Buf)/pipeline, bytes.Index(c.Buf, []byte("idle:"))
	want, got := bytes.Repeat([]byte("+OK\r\n"), pipeline), make([]byte, 5*pipeline)
	for range rounds {
		for i := range pipeline {
			keyName((*[20]byte)(request[i*size+at:]), "idle:", rand.IntN(keys))
		}
		if _, err := c.Write(request); err != nil {
			return err
		}
		if _, err := io.ReadFull(c.Conn, got); err != nil || !bytes.Equal(got, want) {
			return errors.Join(err, fmt.Errorf("the server answered %q", got))
		}
	}
	return nil
}

const deliveries = 20_000_000

func fanOut(subscribers int) experiment {
	return func(subject subject) ([]float64, error) {
		s, c, err := subject.filled(0)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		messages := deliveries / subscribers
		jobs := []func() error{func() error {
			return c.fill(messages, func(int) { c.Strings([]string{"PUBLISH", "news", string(value)}) })
		}}
		for range subscribers {
			sub, err := s.subscribe("SUBSCRIBE", "news")
			if err != nil {
				return nil, err
			}
			jobs = append(jobs, func() error {
				return errors.Join(sub.expect(messages*frameSize("message", "news", string(value))), sub.expectNoMore())
			})
		}
		seconds, err := together(jobs...)
		return []float64{deliveries / seconds}, err
	}
}

// patterns goes on for two seconds, since the rival is hundreds of times slower.
func patterns(count int) experiment {
	return func(subject subject) ([]float64, error) {
		s, c, err := subject.filled(0)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		sub, err := s.dial()
		if err != nil {
			return nil, err
		}
		pattern := func(i int) string { return fmt.Sprintf("__keyspace@*__:tenant:%06d:*", i) }
		if err := sub.fill(count, func(i int) { sub.Strings([]string{"PSUBSCRIBE", pattern(i)}) }); err != nil {
			return nil, err
		}
		const batch = 250
		size, key := frameSize("pmessage", pattern(0), "__keyspace@0__:"+sampleKey, "set"), []byte("tenant:000000:abcdef")
		sent, start := 0, time.Now()
		for ; err == nil && time.Since(start) < 2*time.Second; sent += batch {
			err = c.fill(batch, func(int) {
				for i, n := 12, rand.IntN(count); i > 6; i, n = i-1, n/10 {
					key[i] = byte('0' + n%10)
				}
				c.Array(3)
				c.String("SET")
				c.Bulk(key)
				c.Bulk(value)
			})
			err = errors.Join(err, sub.expect(batch*size))
		}
		return []float64{float64(sent) / time.Since(start).Seconds()}, errors.Join(err, sub.expectNoMore())
	}
}

var benchmarkCommands = []string{"SET", "GET", "INCR", "LPUSH", "HSET", "ZADD"}

// redisBenchmark runs Redis' own tool, with its 50 clients.
func redisBenchmark(pipeline int) experiment {
	return func(subject subject) (rates []float64, err error) {
		s, err := subject.start("--notify-keyspace-events", "") // no one listens, and only Redis would pay for them
		if err != nil {
			return nil, err
		}
		defer s.stop()
		ctx, cancel := context.WithTimeout(context.Background(), hangLimit)
		defer cancel()
		_, port, _ := net.SplitHostPort(s.Addr)
		out, err := exec.CommandContext(ctx, "redis-benchmark", "-h", "127.0.0.1", "-p", port, "--csv", "-d", "32", "-r", "100000", "-P", fmt.Sprint(pipeline),
			"-n", fmt.Sprint(60_000+pipeline*30_000), "-t", strings.Join(benchmarkCommands, ",")).Output()
		table, csvErr := csv.NewReader(bytes.NewReader(out)).ReadAll()
		for _, command := range benchmarkCommands {
			i := slices.IndexFunc(table, func(line []string) bool { return line[0] == command })
			if i < 0 {
				return nil, errors.Join(err, csvErr, fmt.Errorf("redis-benchmark gave no figure for %s", command))
			}
			rate, parseErr := strconv.ParseFloat(table[i][1], 64)
			rates, err = append(rates, rate), errors.Join(err, parseErr)
		}
		return rates, err
	}
}
