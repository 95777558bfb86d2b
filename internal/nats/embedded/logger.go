package embedded

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
)

// logger passes the server's log to slog, and catches the start-up errors that
// the server reports in no other way.
type logger struct {
	log         *slog.Logger
	complaints  chan<- struct{} // signalled at each warning or error
	started     atomic.Bool
	fatal       chan error  // the first fatal error before started
	lackedSpace atomic.Bool // a complaint before started was about space
}

func newLogger(log *slog.Logger, complaints chan<- struct{}) *logger {
	return &logger{log: log, complaints: complaints, fatal: make(chan error, 1)}
}

func (l *logger) Tracef(format string, v ...any) { l.print(slog.LevelDebug, format, v) }
func (l *logger) Debugf(format string, v ...any) { l.print(slog.LevelDebug, format, v) }
func (l *logger) Errorf(format string, v ...any) { l.print(slog.LevelError, format, v) }

func (l *logger) Noticef(format string, v ...any) {
	level := slog.LevelDebug
	if strings.Contains(format, "Slow Consumer") && !strings.Contains(format, "Recovered") { // a client that NATS cuts off misses what was queued for it
		level = slog.LevelWarn
	}
	l.print(level, format, v)
}

func (l *logger) Warnf(format string, v ...any) {
	level := slog.LevelWarn
	if strings.HasPrefix(format, "Plaintext passwords") { // about configuration files; ours is only in memory
		level = slog.LevelDebug
	}
	l.print(level, format, v)
}

func (l *logger) Fatalf(format string, v ...any) {
	if l.started.Load() {
		l.print(slog.LevelError, format, v)
		return
	}
	failure := &startError{text: fmt.Sprintf(format, v...)}
	for _, arg := range v {
		if err, ok := arg.(error); ok {
			failure.cause = err
		}
	}
	select {
	case l.fatal <- failure:
	default:
	}
}

func (l *logger) print(level slog.Level, format string, v []any) {
	if ctx := context.Background(); l.log.Enabled(ctx, level) {
		l.log.Log(ctx, level, "embedded NATS", "says", fmt.Sprintf(format, v...))
	}
	if level < slog.LevelWarn {
		return
	}
	if !l.started.Load() && isAboutSpace(fmt.Sprintf(format, v...)) {
		l.lackedSpace.Store(true)
	}
	select {
	case l.complaints <- struct{}{}:
	default:
	}
}

// isAboutSpace reads text because NATS does not keep the errors that it wraps.
func isAboutSpace(message string) bool {
	return slices.ContainsFunc([]error{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG}, func(err error) bool {
		return strings.Contains(message, err.Error())
	})
}

// startError is the server's own message, with the error that it was about.
type startError struct {
	text  string
	cause error
}

func (e *startError) Error() string { return e.text }
func (e *startError) Unwrap() error { return e.cause }
