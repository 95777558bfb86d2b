package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/redis/client"
)

const demoUsage = `Usage: knell demo

Starts a server with embedded NATS on free ports, sets a few tokens, shows each
expiry arriving over the Redis protocol and over NATS, and exits.
`

var demoUsers = []string{"alice", "bob", "carol", "dave", "erin"}

const demoStep = 300 * time.Millisecond

func demo(ctx context.Context, args []string, con console) error {
	if _, err := parseFlags(flag.NewFlagSet("demo", flag.ContinueOnError), demoUsage, args, 0, con); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "knell-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	settings := map[string]string{"port": "0", "nats": config.Embedded, "nats-port": "0", "dir": dir, "feed-values": "yes"}
	cfg, err := config.FromMap(settings)
	if err != nil {
		return err
	}
	d, err := startDaemon(cfg, settings, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	served := make(chan error, 1)
	go func() { served <- d.server.Serve() }()
	fmt.Fprintf(con.out, "Knell is on %s, and its NATS server on %s.\n\n", d.server.Addr(), d.nats.URL())
	return errors.Join(showExpiries(ctx, d, con.out), d.close(), <-served)
}

// arrival is an expiry as a client saw it.
type arrival struct {
	via string
	at  time.Time
	*event
}

func showExpiries(ctx context.Context, d *daemon, out io.Writer) error {
	var watchers sync.WaitGroup
	defer watchers.Wait()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	defer time.AfterFunc(time.Minute, func() { stop(errors.New("the expiries did not arrive")) }).Stop()

	arrivals := make(chan arrival, 2*len(demoUsers))
	listen := func(via string, source func(*watcher) error) {
		listening, ready := context.WithCancel(ctx)
		w := &watcher{pattern: "token:*", ready: ready, remark: func(string, ...any) {}, show: func(e *event) error {
			if e.Event == "expired" {
				arrivals <- arrival{via, time.Now(), e}
			}
			return nil
		}}
		watchers.Go(func() { stop(source(w)) })
		<-listening.Done()
	}
	addr := d.server.Addr().String()
	if err := awaitBridge(ctx, addr); err != nil {
		return err
	}
	listen("RESP", func(w *watcher) error { return respSource{addr: addr}.watch(ctx, w) })
	listen("NATS", func(w *watcher) error { return (&natsSource{url: d.nats.URL(), name: defaultName}).watch(ctx, w) })

	deadlines, err := setTokens(addr, out)
	if err != nil {
		return err
	}
	for range cap(arrivals) {
		select {
		case a := <-arrivals:
			late := float64(a.at.Sub(deadlines[a.Key])) / float64(time.Millisecond)
			fmt.Fprintf(out, "%s  expired %s  %4.1f ms after its deadline", a.via, a.Key, late)
			if a.ID != "" {
				fmt.Fprintf(out, "  id %s, value %s", a.ID, a.Value)
			}
			fmt.Fprintln(out)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	fmt.Fprintf(out, "\nEach token was announced on both. To run a server: %s --nats embedded\n", os.Args[0])
	return nil
}

func setTokens(addr string, out io.Writer) (map[string]time.Time, error) {
	conn, err := client.Dial(addr)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	deadlines := map[string]time.Time{}
	for i, user := range demoUsers {
		key, life := "token:"+strconv.Itoa(i+1), demoStep*time.Duration(i+1)
		deadlines[key] = time.Now().Add(life).Truncate(time.Millisecond)
		if _, err := conn.Do("SET", key, user, "PXAT", strconv.FormatInt(deadlines[key].UnixMilli(), 10)); err != nil {
			return nil, err
		}
		fmt.Fprintf(out, "set %s to %s, for %v\n", key, user, life)
	}
	fmt.Fprintln(out)
	return deadlines, nil
}

// awaitBridge waits until the stream exists, so that the demo reads from it.
func awaitBridge(ctx context.Context, addr string) error {
	conn, err := client.Dial(addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		if state, err := conn.Info("bridge_state"); err != nil || state == "connected" {
			return err
		}
	}
	return context.Cause(ctx)
}
