package server

import (
	"context"
	"log/slog"
	"sync"
)

// queuedAlike bounds the waiting lines that share a message, so that a flood of
// one kind, as from a script, cannot crowd out another.
const queuedAlike = 256

// logQueue holds the lines that are logged under the engine lock, since writing
// one could hold the lock for as long as whatever reads the log liked.
type logQueue struct {
	news chan struct{}

	mu     sync.Mutex // guards the rest
	lines  []logLine
	counts map[string]int // by message, whether queued or dropped
}

type logLine struct {
	level   slog.Level
	message string
	attrs   []slog.Attr
}

func newLogQueue() *logQueue {
	return &logQueue{news: make(chan struct{}, 1), counts: map[string]int{}}
}

// Log queues a line for the log. The message must be a constant.
func (l *Locked) Log(level slog.Level, message string, attrs ...slog.Attr) {
	if !l.server.Log.Enabled(context.Background(), level) {
		return
	}
	q := l.server.logQueue
	q.mu.Lock()
	defer q.mu.Unlock()
	q.counts[message]++
	if q.counts[message] <= queuedAlike {
		q.lines = append(q.lines, logLine{level, message, attrs})
	}
	signal(q.news)
}

func (q *logQueue) flush(log *slog.Logger) {
	q.mu.Lock()
	lines, counts := q.lines, q.counts
	q.lines, q.counts = nil, map[string]int{}
	q.mu.Unlock()
	for _, line := range lines {
		log.LogAttrs(context.Background(), line.level, line.message, line.attrs...)
	}
	for message, count := range counts {
		if count > queuedAlike {
			log.Warn("left out lines that came faster than the log took them", "lines", count-queuedAlike, "like", message)
		}
	}
}

func (s *Server) logger() {
	for {
		select {
		case <-s.logQueue.news:
			s.logQueue.flush(s.Log)
		case <-s.life.stopping:
			return
		}
	}
}
