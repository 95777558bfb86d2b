package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/knell-broker/knell/bridge"
	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/monitor"
	"github.com/knell-broker/knell/internal/nats/embedded"
	"github.com/knell-broker/knell/internal/nats/natsdial"
	"github.com/knell-broker/knell/internal/nats/natslog"
	"github.com/knell-broker/knell/internal/nats/relay"
	"github.com/knell-broker/knell/internal/nats/wiring"
)

// daemon is the broker, wired to its bridge, embedded NATS server and HTTP port
// if the settings ask for them.
type daemon struct {
	server *broker.Server
	http   *monitor.Server
	nats   *embedded.Server

	stopBridge context.CancelFunc
	bridging   sync.WaitGroup
	log        *natslog.Log // of a replica set, whose primary runs the bridge itself
}

const natsTimeout = 2 * time.Second

func startDaemon(cfg *config.Config, settings map[string]string, log *slog.Logger) (*daemon, error) {
	d := new(daemon)
	if err := d.start(cfg, settings, log); err != nil {
		return nil, errors.Join(explainPort(err, cfg), d.close())
	}
	return d, nil
}

func (d *daemon) start(cfg *config.Config, settings map[string]string, log *slog.Logger) error {
	login, err := natsLogin(&cfg.NATS)
	if cfg.NATS.Servers != "" {
		err = cmp.Or(err, natsdial.CheckURLs(cfg.NATS.Servers))
	}
	if h := cfg.HTTP; err == nil && h.Port != 0 { // first, so that it can say that the data is loading
		d.http, err = monitor.Start(monitor.Options{
			Bind: h.Bind, Port: h.Port, Password: h.Password, Hosts: strings.Fields(h.Hosts), PProf: h.PProf, Logger: log,
		})
	}
	if err != nil {
		return err
	}
	target := natsdial.Target{URL: cfg.NATS.Servers, Options: login, Domain: cfg.NATS.Domain, Timeout: natsTimeout}
	channels := &relay.Relay{Logger: log}
	parts := &wiring.NATS{Relay: channels}
	if cfg.Replica.On {
		d.log = natslog.New(target, cfg.Name, cfg.NATS.Replicas, log)
		parts.Log, parts.Deliver = d.log, func(ctx context.Context) {
			var checking sync.WaitGroup
			defer checking.Wait()
			checking.Go(func() { d.log.CheckCopies(ctx) })
			opts := bridgeOptions(cfg, target, log)
			opts.Replicas = d.log.Copies()
			_ = bridge.Run(ctx, d.server.Feed(), opts) // the URL has been checked
		}
	}
	d.server, err = broker.Open(broker.Options{Settings: settings, Feed: cfg.NATS.Servers != "", Logger: log, Wiring: parts})
	if err == nil && cfg.NATS.Servers == config.Embedded {
		if err = d.startNATS(cfg, settings, log); err == nil {
			target.URL, target.Options = d.nats.URL(), d.nats.Connect()
		}
	}
	if err != nil {
		return err
	}
	channels.Target = target
	if cfg.NATS.Servers != "" && !cfg.Replica.On {
		d.startBridge(bridgeOptions(cfg, target, log))
	}
	if d.http != nil {
		d.http.Attach(d.server)
	}
	return nil
}

// explainPort says which setting to change when a port is in use.
func explainPort(err error, cfg *config.Config) error {
	var op *net.OpError
	if !errors.Is(err, syscall.EADDRINUSE) {
		return err
	}
	port := cfg.NATS.Port
	if errors.As(err, &op) {
		if addr, ok := op.Addr.(*net.TCPAddr); ok {
			port = addr.Port
		}
	}
	setting := map[int]string{cfg.NATS.Port: "nats-port", cfg.HTTP.Port: "http-port", cfg.TLS.Port: "tls-port", cfg.Port: "port"}[port]
	flag := fmt.Sprint("--", setting, " ", port%65535+1)
	return fmt.Errorf("port %d is in use: choose another with %s, or with make run ARGS=%q", port, flag, flag)
}

func (d *daemon) startNATS(cfg *config.Config, settings map[string]string, log *slog.Logger) (err error) {
	if n := cfg.NATS; n.Token != "" || n.Credentials != "" || n.CA != "" || n.Cert != "" {
		return errors.New("the embedded NATS server takes only nats-user and nats-password; tokens, credentials files and TLS are for an outside one")
	}
	d.nats, err = embedded.Start(embedded.Options{
		Host: cfg.NATS.Bind, Port: cfg.NATS.Port, User: cfg.NATS.User, Password: cfg.NATS.Password,
		Dir: filepath.Join(cfg.Dir, "nats"), Buffer: cfg.NATSBuffer(), Logger: log,
	})
	if err == nil && cfg.NATS.JetStream {
		_, given := settings["nats-stream-max-bytes"]
		cfg.NATS.MaxBytes = d.nats.PlanStream(wire.Stream(cfg.Name), cfg.NATS.MaxBytes, given)
	}
	return err
}

func bridgeOptions(cfg *config.Config, target natsdial.Target, log *slog.Logger) bridge.Options {
	return bridge.Options{
		URL: target.URL, Connect: target.Options, Domain: target.Domain, Core: !cfg.NATS.JetStream, Hold: cfg.NATS.Hold, Logger: log,
		MaxAge: time.Duration(cfg.NATS.MaxAge) * time.Second, MaxBytes: cfg.NATS.MaxBytes, Replicas: cfg.NATS.Replicas,
	}
}

func (d *daemon) startBridge(opts bridge.Options) {
	ctx, stop := context.WithCancel(context.Background())
	d.stopBridge = stop
	d.bridging.Go(func() { _ = bridge.Run(ctx, d.server.Feed(), opts) }) // the URL has been checked
}

// close stops the broker first, so that the bridge can deliver its last events.
// It does not return the broker's own error, because Serve does.
func (d *daemon) close() (err error) {
	if d.server != nil {
		_ = d.server.Close()
	}
	if d.stopBridge != nil {
		d.stopBridge()
		d.bridging.Wait()
	}
	if d.log != nil {
		d.log.Close()
	}
	if d.nats != nil {
		d.nats.Close()
	}
	if d.http != nil {
		err = d.http.Close()
	}
	return err
}
