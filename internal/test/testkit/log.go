package testkit

import (
	"log/slog"
	"strings"
	"sync"
	"testing"
)

// Log collects what a program writes, for a test to search.
type Log struct {
	mu   sync.Mutex // guards text
	text strings.Builder
}

// Logger returns a logger that writes to l.
func (l *Log) Logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func (l *Log) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Count returns how often a text has been written.
func (l *Log) Count(text string) int { return strings.Count(l.String(), text) }

// Await waits until a text has been written.
func (l *Log) Await(t testing.TB, text string) {
	t.Helper()
	Eventually(t, "the log says "+text, func() bool { return l.Count(text) > 0 })
}
