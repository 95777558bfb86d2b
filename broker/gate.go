package broker

import (
	"fmt"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/conn/outbox"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/keyspace"
)

// gate stands between a change and anyone hearing of it. All but Wait run under
// the engine lock, and do not wait.
type gate interface {
	outbox.Gate

	// Check opens each hold of the lock. It returns the error that writes must
	// get, and the keys that must not be read. Both are normally nil.
	Check() (*command.Doubts, error)

	// Append ends each hold of the lock. It takes what happened, which may be
	// nothing, and gives events its position. It returns the position that the
	// output must wait for.
	Append(c *record.Commit) (position uint64)
}

// memoryGate is always open: with no journal a change is as safe as it will be.
type memoryGate struct{}

func (memoryGate) Check() (*command.Doubts, error) { return nil, nil }
func (memoryGate) Append(*record.Commit) uint64    { return 0 }
func (memoryGate) Wait(uint64) error               { return nil }

// journalGate passes what the journal has written.
//
// While the journal is stuck, nothing would pass at all. So the gate withholds
// the keys that the unwritten records touch, and the output of a commit that
// changes nothing waits only for the records that are written.
type journalGate struct {
	journal *journal.Journal
	last    uint64

	trouble  *journal.Trouble // as of Check
	refusal  error
	shortage error // in place of refusal, if only the writes that add data must get it
	doubts   *command.Doubts
	floor    uint64 // while the journal is stuck, the last position that is not in doubt
	stale    bool   // a record has been added since the doubts were found
}

func (g *journalGate) Check() (*command.Doubts, error) {
	t := g.journal.Trouble()
	if t == g.trouble && !g.stale {
		return g.doubts, g.refusal
	}
	g.trouble, g.refusal, g.doubts, g.stale, g.shortage = t, nil, nil, false, nil
	switch {
	case t == nil:
	case t.Freeing:
		g.shortage = command.Shortage{Err: fmt.Errorf("MISCONF writes that add data are refused until keys are deleted or expire, or the disk has more room: %w", t.Err)}
	default:
		g.refusal = fmt.Errorf("MISCONF writes are refused because the journal cannot take them: %w", t.Err)
	}
	if g.stuck() {
		effects, before := g.journal.Unwritten()
		g.doubts, g.floor = findDoubts(effects, t), before
		if t.Unsynced {
			g.floor = g.journal.Synced()
		}
	}
	return g.doubts, g.refusal
}

func (g *journalGate) stuck() bool { return g.trouble != nil && g.trouble.Stuck }

func findDoubts(effects []byte, t *journal.Trouble) *command.Doubts {
	if len(effects) == 0 && !t.Unsynced {
		return nil
	}
	d := &command.Doubts{
		Err:  fmt.Errorf("MISCONF this would read a change that the journal has failed to keep: %w", t.Err),
		All:  t.Unsynced,
		Keys: map[string]bool{},
	}
	var e keyspace.Effect
	for in := (record.Decoder{Rest: effects}); len(in.Rest) > 0 && in.Effect(&e) == nil; {
		d.Keys[string(e.Key)] = true
		if e.Op == keyspace.OpMove || e.Op == keyspace.OpCopy {
			d.Keys[string(e.Data)] = true
		}
		d.All = d.All || e.Op == keyspace.OpFlush || e.Op == keyspace.OpSwap
	}
	return d
}

func (g *journalGate) Append(c *record.Commit) uint64 {
	switch {
	case !c.Empty():
		g.journal.Append(c)
		g.last, g.stale = c.Position, g.stuck()
	case g.stuck():
		return g.floor
	}
	return g.last
}

func (g *journalGate) Wait(position uint64) error {
	if err := g.journal.Wait(position); err != nil {
		return fmt.Errorf("MISCONF the journal has failed, so any command that is unanswered may or may not take effect: %w", err)
	}
	return nil
}
