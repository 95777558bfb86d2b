package store

import (
	"fmt"

	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/keyspace"
)

// quarantine decides which output may pass while the journal is in trouble. The engine lock
// guards it.
//
// While the journal is stuck, nothing would pass at all. So the quarantine withholds
// the keys that the unwritten records touch, and the output of a commit that
// changes nothing waits only for the records that are written.
type quarantine struct {
	journal *journal.Journal
	last    uint64

	trouble  *journal.Trouble // as of checkLocked
	refusal  error
	shortage error // in place of refusal, if only the writes that add data must get it
	doubts   *engine.Doubts
	floor    uint64 // while the journal is stuck, the last position that is not in doubt
	stale    bool   // a record has been added since the doubts were found
}

func (q *quarantine) checkLocked() server.Condition {
	t := q.journal.Trouble()
	if t == q.trouble && !q.stale {
		return server.Condition{Halt: q.refusal, Doubts: q.doubts}
	}
	q.trouble, q.refusal, q.doubts, q.stale, q.shortage = t, nil, nil, false, nil
	switch {
	case t == nil:
	case t.Freeing:
		q.shortage = engine.Shortage{Err: fmt.Errorf("MISCONF writes that add data are refused until keys are deleted or expire, or the disk has more room: %w", t.Err)}
	default:
		q.refusal = fmt.Errorf("MISCONF writes are refused because the journal cannot take them: %w", t.Err)
	}
	if q.stuck() {
		effects, before := q.journal.Unwritten()
		q.doubts, q.floor = findDoubts(effects, t), before
		if t.Unsynced {
			q.floor = q.journal.Synced()
		}
	}
	return server.Condition{Halt: q.refusal, Doubts: q.doubts}
}

func (q *quarantine) stuck() bool { return q.trouble != nil && q.trouble.Stuck }

func findDoubts(effects []byte, t *journal.Trouble) *engine.Doubts {
	if len(effects) == 0 && !t.Unsynced {
		return nil
	}
	d := &engine.Doubts{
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

func (q *quarantine) appendLocked(c *record.Commit) uint64 {
	switch {
	case !c.Empty():
		q.journal.Append(c)
		q.last, q.stale = c.Position, q.stuck()
	case q.stuck():
		return q.floor
	}
	return q.last
}
