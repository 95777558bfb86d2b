package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/version"
)

func serve(ctx context.Context, args []string, con console) error {
	cfg, settings, err := config.Load(args, os.LookupEnv)
	if err != nil {
		return usageError{err}
	}
	log := newLogger(cfg, con.err)
	d, err := startDaemon(cfg, settings, log)
	if err != nil {
		return err
	}
	log.Info("ready", "version", version.Knell(), "addr", d.server.Addr().String())
	if d.nats != nil {
		log.Info("embedded NATS is ready", "url", d.nats.URL())
	}
	if cfg.LogFormat == "text" {
		welcome(con.out, cfg, d)
	}

	defer context.AfterFunc(ctx, func() {
		log.Info("stopping")
		_ = d.server.Close() // Serve returns the same error
	})()
	if err := errors.Join(d.server.Serve(), d.close()); err != nil {
		return err
	}
	log.Info("stopped")
	return nil
}

func newLogger(cfg *config.Config, w io.Writer) *slog.Logger {
	opts := &slog.HandlerOptions{Level: map[string]slog.Level{
		"debug": slog.LevelDebug, "verbose": slog.LevelDebug, "notice": slog.LevelInfo,
		"warning": slog.LevelWarn, "nothing": slog.LevelError + 1,
	}[cfg.LogLevel]}
	if cfg.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(w, opts))
	}
	return slog.New(slog.NewTextHandler(w, opts))
}

// welcome prints the addresses, and commands that work as they stand.
func welcome(w io.Writer, cfg *config.Config, d *daemon) {
	addr := d.server.Addr().(*net.TCPAddr)
	var cliFlags, watchFlags, natsFlags string
	if !addr.IP.IsUnspecified() && !addr.IP.Equal(net.IPv4(127, 0, 0, 1)) {
		cliFlags, watchFlags = " -h "+addr.IP.String(), " --host "+addr.IP.String()
	}
	if addr.Port != defaultPort {
		cliFlags, watchFlags = fmt.Sprint(cliFlags, " -p ", addr.Port), fmt.Sprint(watchFlags, " --port ", addr.Port)
	}
	if cfg.Name != defaultName {
		natsFlags = " --name " + cfg.Name
	}

	fmt.Fprintf(w, "\nKnell is ready.\n  Redis protocol  %s\n", addr)
	if d.nats != nil {
		fmt.Fprintf(w, "  NATS            %s\n", d.nats.URL())
	}
	fmt.Fprintf(w, "\nTry these, each in a terminal of its own:\n  %s watch%s\n", os.Args[0], watchFlags)
	if d.nats != nil {
		fmt.Fprintf(w, "  %s watch --nats %s%s\n", os.Args[0], d.nats.URL(), natsFlags)
	}
	fmt.Fprintf(w, "  redis-cli%s SET token:1 alice PX 500\n\n", cliFlags)
}
