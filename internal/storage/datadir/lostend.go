package datadir

import (
	"cmp"
	"fmt"
	"math/rand/v2"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// LostEnd is a journal that ends before the place to which it was once synced,
// or is gone altogether. Writes that were acknowledged went with it.
type LostEnd struct{ reason string }

func (e *LostEnd) Error() string {
	return e.reason + ", so acknowledged writes may be missing: put the journal's files back, if you can"
}

// checkEnd compares a replayed journal with what the feed's state knows of it.
func (c *Contents) checkEnd(dir vfs.Dir) error {
	if last := c.Journal.Last(); last < c.Journal.Synced {
		return &LostEnd{fmt.Sprintf("the journal in %s has lost its end: it stops at record %d, and %s says that it was synced up to record %d",
			dir.Path(""), last, StateName, c.Journal.Synced)}
	}
	return nil
}

// checkOrphan accepts a directory whose journal is gone only if the snapshot has
// every change that was synced, and every event was delivered.
func (c *Contents) checkOrphan(dir vfs.Dir) error {
	state, synced, err := loadState(dir, c.Snapshot.Journal)
	if err == nil && state != nil && synced <= c.Snapshot.Position && state.DeliveredByAll() >= c.Snapshot.LastEvent {
		return nil
	}
	return &LostEnd{fmt.Sprintf("the journal in %s is gone, although %s shows that there was one", dir.Path(""), StateName)}
}

// AcceptLoss lets a directory go on without the end of its journal. It leaves word
// for the next start, which marks the loss in the feed.
func (c *Contents) AcceptLoss(dir vfs.Dir) error {
	state := State{State: backlog.StateAfter(cmp.Or(c.firstEvent, c.LastEvent+1) - 1), Fed: c.LastEvent > 0 || c.Orphaned}
	if c.State != nil {
		state = *c.State
		state.Shorten(c.LastEvent)
	}
	state.Cut, state.Boot = true, ""
	if c.Journal != nil {
		state.Journal, state.Synced, state.Written = c.Journal.ID, min(state.Synced, c.Journal.Last()), 0
		return SaveState(dir, state)
	}

	// The state comes first, so a repair that is interrupted leaves a directory that
	// still asks for one.
	id := journal.Identity{ID: rand.Uint64() | 1, Origin: c.Snapshot.checksum}
	state.State, state.Journal = backlog.StateAfter(0), id.ID
	if err := SaveState(dir, state); err != nil {
		return err
	}
	_, err := journal.Create(dir, id, 1)
	return err
}
