package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"strings"

	"github.com/knell-broker/knell/internal/base/version"
	"github.com/knell-broker/knell/internal/config"
)

func serve(ctx context.Context, args []string, con console) error {
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		if _, err := os.Stat(args[0]); errors.Is(err, fs.ErrNotExist) {
			return usageError{fmt.Errorf("%q is not a command or a settings file", args[0])}
		}
	}
	cfg, settings, err := config.Load(args, os.LookupEnv)
	if err == nil {
		err = cmp.Or(cfg.Check(), cfg.FitMemory(settings))
	}
	if err != nil {
		return usageError{err}
	}
	log, closeLog := openLog(cfg, con.err)
	defer closeLog()
	for variable, nearest := range cfg.UnknownVariables(os.Environ()) {
		log.Warn("this variable is not a setting", "variable", variable, "nearest", nearest)
	}
	applyBudget(cfg, log) // before the data is loaded
	compareWithContainer(cfg, containerLimit(os.DirFS("/")), log)
	d, err := startDaemon(cfg, settings, log)
	if err != nil {
		return err
	}
	log.Info("ready", "version", version.Knell(), "addr", d.server.Addr().String())
	if d.nats != nil {
		log.Info("embedded NATS is ready", "url", d.nats.URL())
	}
	if d.http != nil {
		log.Info("metrics and the live page are ready", "url", d.http.URL())
	}
	defer tellSupervisor(cfg, log)()
	if cfg.LogFormat == "text" {
		welcome(con.out, cfg, d)
	}

	upkeep, stopUpkeep := context.WithCancel(ctx)
	defer stopUpkeep()
	go releaseMemory(upkeep, d.server)
	go watchBudget(upkeep, cfg, log)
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

// welcome prints the addresses, and commands that work as they stand.
func welcome(w io.Writer, cfg *config.Config, d *daemon) {
	addr, isTCP := d.server.Addr().(*net.TCPAddr)
	if !isTCP || addr.Port == cfg.TLS.Port {
		return // there is no plain port for these commands
	}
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
	if cfg.Replica.On {
		fmt.Fprintf(w, "  Replica set     %s; it serves data once it has caught up, and ROLE says who takes writes\n", cfg.Name)
	}
	if d.http != nil {
		fmt.Fprintf(w, "  Live page       %s\n", d.http.URL())
	}
	fmt.Fprintf(w, "\nTry these, each in a terminal of its own:\n  %s watch%s\n", os.Args[0], watchFlags)
	if d.nats != nil {
		fmt.Fprintf(w, "  %s watch --nats %s%s\n", os.Args[0], d.nats.URL(), natsFlags)
	}
	fmt.Fprintf(w, "  redis-cli%s SET token:1 alice PX 500\n\n", cliFlags)
}
