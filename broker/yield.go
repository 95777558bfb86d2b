package broker

import (
	"runtime"

	"github.com/knell-broker/knell/internal/storage/record"
)

// Yield sets the script's uncommitted work aside, so that the commits of the
// clients who are told BUSY carry none of it.
func (h host) Yield(wrote bool) (goOn bool) {
	s := h.Server
	own, author, pushes := s.changes, s.withOutput[:0:0], map[*conn][]byte{}
	for _, c := range s.withOutput {
		if c.session.Running() {
			author = append(author, c)
		} else {
			pushes[c], _ = c.session.TakeOutput() // an overflow is still there at commit
		}
	}
	s.changes, s.withOutput = changes{server: s, Commit: record.Commit{LastEvent: own.LastEvent}, skippedMisses: own.skippedMisses}, nil
	s.inScript = true
	s.mu.Unlock()
	runtime.Gosched()
	s.mu.Lock()
	s.inScript, s.changes, s.withOutput = false, own, author
	for c, buf := range pushes {
		c.session.ReturnOutput(buf)
	}
	s.scriptMoved.Broadcast()
	if s.closing && wrote {
		s.abandoned, s.saves.skipped, s.saves.onClose = true, s.saves.skipped || s.saves.onClose, false
	}
	return !s.closing
}
