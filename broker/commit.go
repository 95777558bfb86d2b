package broker

import (
	"github.com/knell-broker/knell/internal/backlog"
	"github.com/knell-broker/knell/internal/record"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// changes collects what happens under one hold of the engine lock.
type changes struct {
	keys    *keyspace.Keyspace
	effects []byte
	events  backlog.Batch

	refusing      func() bool // reports whether writes are refused
	skippedMisses int64
}

// Record implements keyspace.Recorder.
func (c *changes) Record(e *keyspace.Effect) { c.effects = record.AppendEffect(c.effects, e) }

// Append implements notify.Feed.
func (c *changes) Append(e *notify.Event) {
	// Refusing writes must bound the backlog. Expiries are bounded by the keys
	// there are, but misses by nothing.
	if e.Class == notify.KeyMiss && c.refusing() {
		c.skippedMisses++
		return
	}
	c.events.Time = c.keys.Now().UnixMilli()
	c.events.Events = record.AppendEvent(c.events.Events, c.events.Time, e)
	c.events.Count++
	c.events.Last++
}

func (c *changes) reset() {
	c.effects, c.events = emptied(c.effects), backlog.Batch{Last: c.events.Last, Events: emptied(c.events.Events)}
}

// emptied keeps a buffer for reuse, unless one huge change made it huge.
func emptied(buf []byte) []byte {
	if cap(buf) > 1<<20 {
		return nil
	}
	return buf[:0]
}

// lock takes the engine lock in order to change things. While the gate refuses
// changes, keys cannot expire either.
func (s *Server) lock() {
	s.mu.Lock()
	s.doubts, s.refusal = s.gate.Check()
	s.keys.Hold(s.refusal != nil)
}

// begin is lock, and reads the clock.
func (s *Server) begin() {
	s.lock()
	s.keys.SetTime(s.clock.Now())
}

// commit sends all that happened under the engine lock on its way, and gives
// the lock up. If self is not nil, it will flush its own output.
func (s *Server) commit(self *conn) {
	position := s.gate.Append(s.changes.effects, &s.changes.events)
	if s.changes.events.Count > 0 {
		s.backlog.Add(s.changes.events)
	}
	if self != nil {
		self.position = position
	}
	s.changes.reset()

	for i, c := range s.withOutput {
		var whole bool
		if c.chunk.Bytes, whole = c.session.TakeOutput(); !whole {
			c.dropAsTooSlow()
		}
		c.out.Add(c.chunk, position)
		c.chunk, s.withOutput[i] = nil, nil
		if c.enforceOutputLimit(); c != self {
			c.out.Start()
		}
	}
	s.withOutput = s.withOutput[:0]

	if wake := s.keys.Wake(); wake < s.cycleWakes {
		s.cycleWakes = wake
		signal(s.wakeCycle)
	}
	s.mu.Unlock()
}
