package broker

import (
	"context"
	"log/slog"
)

// Log queues a line, since writing it could hold the engine lock for as long as
// whatever reads the log liked. If the queue is full the line is dropped.
func (h host) Log(level slog.Level, message string, attrs ...slog.Attr) {
	if h.log.Enabled(context.Background(), level) {
		select {
		case h.logQueue <- func() { h.log.LogAttrs(context.Background(), level, message, attrs...) }:
		default:
		}
	}
}

func (s *Server) logger() {
	for {
		select {
		case write := <-s.logQueue:
			write()
		case <-s.stopping:
			for len(s.logQueue) > 0 {
				(<-s.logQueue)()
			}
			return
		}
	}
}
