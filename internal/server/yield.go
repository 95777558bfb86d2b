package server

import (
	"runtime"
	"sync"

	"github.com/knell-broker/knell/internal/storage/record"
)

// slowScript is the state of a script that has run past busy-reply-threshold. Such a
// script lets the engine lock go for moments, so that other clients can be told BUSY.
type slowScript struct {
	yielding  bool      // this is such a moment
	moved     sync.Cond // the script has taken the lock again
	abandoned bool      // one was stopped by a shutdown after it had written
}

// InScript reports whether a script is half done, with changes that are not committed.
func (l *Locked) InScript() bool { return l.script.yielding }

// Intact reports whether the data may be saved. It may not if it holds half of a
// script that will never be finished.
func (l *Locked) Intact() bool { return !l.script.abandoned }

// Yield sets the script's uncommitted work aside, so that the commits of the
// clients who are told BUSY carry none of it.
func (h host) Yield(wrote bool) (goOn bool) {
	l := h.Locked
	own, author, pushes := l.changes, l.clients.withOutput[:0:0], map[*Client][]byte{}
	for _, c := range l.clients.withOutput {
		if c.Session.Running() {
			author = append(author, c)
		} else {
			pushes[c], _ = c.Session.TakeOutput() // an overflow is still there at commit
		}
	}
	l.changes = changes{l: l, Commit: record.Commit{LastEvent: own.LastEvent}, noticing: own.noticing, skippedMisses: own.skippedMisses}
	l.clients.withOutput, l.script.yielding = nil, true
	l.Unlock()

	runtime.Gosched()

	l = l.server.Lock()
	l.script.yielding, l.changes, l.clients.withOutput = false, own, author
	for c, buf := range pushes {
		c.Session.ReturnOutput(buf)
	}
	l.script.moved.Broadcast()
	if l.closing && wrote {
		l.script.abandoned = true
	}
	return !l.closing
}
