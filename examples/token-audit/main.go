//go:build unix

// Token-audit reads Knell's feed from JetStream, and appends one JSON line for
// each token when its life ends. It also reports tokens that are overdue, and
// holes in the feed. It may be killed at any moment: no line is lost or doubled.
//
// follow.go reads the stream, rules.go and ledger.go turn events into lines, and
// store.go keeps the lines and the ledger in step on disk.
package main

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"
)

type config struct {
	url, name, prefix, dir  string
	grace, forget, interval time.Duration
}

func main() {
	var c config
	flag.StringVar(&c.url, "nats", nats.DefaultURL, "NATS server `URLs`, separated by commas")
	flag.StringVar(&c.name, "name", "main", "Knell's name setting")
	flag.StringVar(&c.prefix, "prefix", "token:", "what a token's key begins with")
	flag.StringVar(&c.dir, "dir", "token-audit-data", "the `directory` for "+logFile+" and "+stateFile)
	flag.DurationVar(&c.grace, "grace", 30*time.Second, "how long after its deadline a token is overdue")
	flag.DurationVar(&c.forget, "forget", 24*time.Hour, "how long to wait for an overdue token's end")
	flag.DurationVar(&c.interval, "interval", time.Second, "the time between writes to disk")
	flag.Parse()
	if flag.NArg() > 0 || c.grace < 0 || c.forget < 0 || c.interval <= 0 {
		fmt.Fprintln(os.Stderr, "token-audit takes only flags; -interval must be positive, and -grace and -forget not negative")
		os.Exit(2)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, c, slog.Default())
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "token-audit:", err)
		os.Exit(1)
	}
}

// run audits until ctx is done. It outwaits trouble with NATS, but stops at
// trouble with the disk, after which only a fresh start knows what was written.
func run(ctx context.Context, c config, log *slog.Logger) error {
	s, err := openStore(c.dir, c.name, c.prefix)
	if err != nil {
		return err
	}
	defer s.close()

	f := &follower{config: c, log: log, at: &s.Bookmark, ledger: s.Ledger}
	defer f.hangUp()
	var reported string
	for ctx.Err() == nil {
		err := f.follow(ctx)
		if err := s.commit(); err != nil {
			return err
		}
		if err == nil || ctx.Err() != nil {
			reported = ""
			continue
		}
		if err.Error() != reported {
			reported = err.Error()
			log.Warn("waiting for the stream", "error", err)
		}
		f.hangUp()
		select {
		case <-ctx.Done():
		case <-time.After(min(c.interval, time.Second)):
		}
	}
	return s.save()
}
