package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/knell-broker/knell/bridge"
	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/embedded"
	"github.com/knell-broker/knell/internal/lockfile"
)

// daemon is the broker, wired to its bridge and its embedded NATS server if the
// settings ask for them.
type daemon struct {
	server *broker.Server

	nats     *embedded.Server
	natsLock io.Closer

	stopBridge context.CancelFunc
	bridged    chan error
}

func startDaemon(cfg *config.Config, settings map[string]string, log *slog.Logger) (*daemon, error) {
	login, err := natsLogin(&cfg.NATS)
	if err != nil {
		return nil, err
	}
	server, err := broker.Open(broker.Options{Settings: settings, Feed: cfg.NATS.Servers != "", Logger: log})
	if err != nil {
		return nil, explainPort(err, "port", cfg.Port)
	}
	d := &daemon{server: server}
	if cfg.NATS.Servers == config.Embedded {
		if err := d.startNATS(cfg, log); err != nil {
			return nil, errors.Join(err, d.close())
		}
	}
	if cfg.NATS.Servers != "" {
		d.startBridge(cfg, login, log)
	}
	return d, nil
}

func explainPort(err error, setting string, port int) error {
	if !errors.Is(err, syscall.EADDRINUSE) {
		return err
	}
	flag := fmt.Sprint("--", setting, " ", port%65535+1)
	return fmt.Errorf("port %d is in use: choose another with %s, or with make run ARGS=%q", port, flag, flag)
}

func (d *daemon) startNATS(cfg *config.Config, log *slog.Logger) (err error) {
	dir := filepath.Join(cfg.Dir, "nats")
	if d.natsLock, err = lockfile.Acquire(dir); err != nil {
		return err
	}
	d.nats, err = embedded.Start(embedded.Options{Port: cfg.NATS.Port, Dir: dir, Logger: log})
	return explainPort(err, "nats-port", cfg.NATS.Port)
}

func (d *daemon) startBridge(cfg *config.Config, login []nats.Option, log *slog.Logger) {
	opts := bridge.Options{
		URL: cfg.NATS.Servers, Connect: login, Core: !cfg.NATS.JetStream, Logger: log,
		MaxAge: time.Duration(cfg.NATS.MaxAge) * time.Second, MaxBytes: cfg.NATS.MaxBytes, Replicas: cfg.NATS.Replicas,
	}
	if d.nats != nil {
		opts.URL, opts.Connect = d.nats.URL(), d.nats.Connect()
	}
	ctx, stop := context.WithCancel(context.Background())
	d.stopBridge, d.bridged = stop, make(chan error, 1)
	go func() {
		err := bridge.Run(ctx, d.server.Feed(), opts)
		if d.bridged <- err; err != nil { // it would never deliver
			_ = d.server.Close() // Serve returns the same error
		}
	}()
}

// close stops the broker first, so that the bridge can deliver its last events.
// It leaves the broker's own error to Serve.
func (d *daemon) close() (err error) {
	_ = d.server.Close()
	if d.bridged != nil {
		d.stopBridge()
		err = <-d.bridged
	}
	if d.nats != nil {
		d.nats.Close()
	}
	if d.natsLock != nil {
		err = errors.Join(err, d.natsLock.Close())
	}
	return err
}
