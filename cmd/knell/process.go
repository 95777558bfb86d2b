package main

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"

	"github.com/knell-broker/knell/internal/config"
)

// openLog falls back on standard error, so that a file written for Redis' user
// still starts a server.
func openLog(cfg *config.Config, stderr io.Writer) (_ *slog.Logger, closeLog func()) {
	if cfg.LogFile == "" {
		return newLogger(cfg, stderr), func() {}
	}
	file, err := os.OpenFile(cfg.LogFile, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
	if err != nil {
		log := newLogger(cfg, stderr)
		log.Warn("cannot open logfile, so the log goes here", "error", err)
		return log, func() {}
	}
	return newLogger(cfg, file), func() { _ = file.Close() } // nothing is buffered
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

// tellSupervisor says that the server is ready: to systemd if it listens, and by
// the pidfile if there is to be one.
func tellSupervisor(cfg *config.Config, log *slog.Logger) (undo func()) {
	if socket := os.Getenv("NOTIFY_SOCKET"); socket != "" {
		conn, err := net.Dial("unixgram", socket)
		if err == nil {
			_, err = io.WriteString(conn, "READY=1")
			_ = conn.Close()
		}
		if err != nil {
			log.Warn("cannot notify systemd", "error", err)
		}
	}
	if cfg.PIDFile != "" {
		err := os.WriteFile(cfg.PIDFile, fmt.Appendln(nil, os.Getpid()), 0o644)
		if err == nil {
			return func() { _ = os.Remove(cfg.PIDFile) } // a stale one does no harm
		}
		log.Warn("cannot write pidfile", "error", err)
	}
	return func() {}
}
