package server

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/knell-broker/knell/internal/engine"
)

// await sits out a suspended command, without the engine lock. It reports
// whether the wait is still to be ended, because its time has come.
func (c *conn) await(w *engine.Wait) (timedOut bool) {
	s := c.server
	ctx, hangUp := context.WithCancel(context.Background())
	defer hangUp()
	if w.Idle {
		defer c.watchSocket(hangUp)()
	}
	due := make(chan struct{}, 1)
	if !w.Until.IsZero() {
		defer s.clock.At(w.Until, func() { signal(due) })()
	}
	select {
	case <-due:
		return true
	case <-ctx.Done():
		c.hungUp = true
	case <-w.Done:
	case <-s.life.stopping:
	}
	return false
}

// watchSocket reads ahead until stop is called, since only a read can tell that
// the client has gone. The reader's own buffer is still in use by the batch.
func (c *conn) watchSocket(hangUp func()) (stop func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		for buf := make([]byte, 512); ; {
			n, err := c.socket.Read(buf)
			c.early = append(c.early, buf[:n]...)
			if errors.Is(err, os.ErrDeadlineExceeded) {
				return
			}
			if err != nil || int64(len(c.early)) > c.limits.Request {
				hangUp()
				return
			}
		}
	}()
	return func() {
		// These fail only if the socket is closed, which ends the read too.
		_ = c.socket.SetReadDeadline(time.Now())
		<-done
		_ = c.socket.SetReadDeadline(time.Time{})
	}
}

// Read gives what watchSocket read, and then reads the socket.
func (c *conn) Read(buf []byte) (int, error) {
	switch {
	case len(c.early) > 0:
	case c.direct != nil:
		return c.direct.Read(buf)
	default:
		return c.socket.Read(buf)
	}
	n := copy(buf, c.early)
	c.early = c.early[n:]
	if len(c.early) == 0 {
		c.early = nil
	}
	return n, nil
}
