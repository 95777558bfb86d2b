package broker

import (
	"github.com/knell-broker/knell/internal/backlog"
	"github.com/knell-broker/knell/internal/outbox"
	"github.com/knell-broker/knell/internal/record"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// gate stands between a change and anyone hearing of it.
type gate interface {
	outbox.Gate

	// Append takes what happened under one hold of the engine lock, which may be
	// nothing, and returns the position to wait for. It does not wait.
	Append(effects []byte, events backlog.Batch) (position uint64)

	// Refusal returns the error that writes must get, or nil if they may run.
	Refusal() error
}

// memoryGate is always open: with no journal a change is as safe as it will be.
type memoryGate struct{}

func (memoryGate) Append([]byte, backlog.Batch) uint64 { return 0 }
func (memoryGate) Wait(uint64) error                   { return nil }
func (memoryGate) Refusal() error                      { return nil }

// changes collects what happens under one hold of the engine lock.
type changes struct {
	keys    *keyspace.Keyspace
	effects []byte
	events  backlog.Batch
}

// Record implements keyspace.Recorder.
func (c *changes) Record(e *keyspace.Effect) { c.effects = record.AppendEffect(c.effects, e) }

// Append implements notify.Feed.
func (c *changes) Append(e *notify.Event) {
	c.events.Time = c.keys.Now().UnixMilli()
	c.events.Events = record.AppendEvent(c.events.Events, c.events.Time, e)
	c.events.Count++
}

func (c *changes) reset() {
	c.effects, c.events = emptied(c.effects), backlog.Batch{Events: emptied(c.events.Events)}
}

// emptied keeps a buffer for reuse, unless one huge change made it huge.
func emptied(buf []byte) []byte {
	if cap(buf) > 1<<20 {
		return nil
	}
	return buf[:0]
}

// begin takes the engine lock and reads the clock.
func (s *Server) begin() {
	s.mu.Lock()
	s.keys.SetTime(s.clock.Now())
}

// commit sends all that happened under the engine lock on its way, and gives
// the lock up. If self is not nil, it will flush its own output.
func (s *Server) commit(self *conn) {
	position := s.gate.Append(s.changes.effects, s.changes.events)
	if s.changes.events.Count > 0 {
		s.feed.backlog.Add(s.changes.events)
	}
	s.changes.reset()

	for i, c := range s.withOutput {
		c.chunk.Bytes = c.session.TakeOutput()
		c.out.Add(c.chunk, position)
		c.chunk, s.withOutput[i] = nil, nil
		if c.enforceOutputLimit(); c != self {
			c.out.Start()
		}
	}
	s.withOutput = s.withOutput[:0]

	if wake := s.keys.Wake(); wake < s.cycleWakes {
		s.cycleWakes = wake
		s.rouseCycle()
	}
	s.mu.Unlock()
}
