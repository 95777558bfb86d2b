package broker

import (
	"runtime"
)

// Yield sets the script's uncommitted work aside, so that the commits of the
// clients who are told BUSY carry none of it.
func (h host) Yield(wrote bool) (goOn bool) {
	s := h.Server
	changes, withOutput := s.changes, s.withOutput
	s.changes.effects, s.changes.events.Events, s.changes.events.Count, s.withOutput = nil, nil, 0, nil
	s.inScript = true
	s.mu.Unlock()
	runtime.Gosched()
	s.mu.Lock()
	s.inScript, s.changes, s.withOutput = false, changes, withOutput
	s.scriptMoved.Broadcast()
	if s.closing && wrote {
		s.abandoned, s.saves.onClose = true, false
	}
	return !s.closing
}
