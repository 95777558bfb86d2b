package datadir

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/knell-broker/knell/internal/backlog"
	"github.com/knell-broker/knell/internal/journal"
	"github.com/knell-broker/knell/internal/vfs"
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
	if err == nil && state != nil && synced <= c.Snapshot.Position && state.Delivered >= c.Snapshot.LastEvent {
		return nil
	}
	return &LostEnd{fmt.Sprintf("the journal in %s is gone, although %s shows that there was one", dir.Path(""), StateName)}
}

// AcceptLoss lets a directory go on without the end of its journal. The numbers of
// the lost events will be used again, so the feed begins a new history, with the
// undelivered events that are left. One number is skipped after those, and the
// feed's readers get a gap in its place.
func (c *Contents) AcceptLoss(dir vfs.Dir) (err error) {
	id, position := journal.Identity{ID: rand.Uint64() | 1, Origin: c.Snapshot.checksum}, uint64(1)
	if c.Journal != nil {
		id, position = c.Journal.Identity, c.Journal.Last()+1
	}
	delivered := cmp.Or(c.firstEvent, c.LastEvent+1) - 1
	if c.State != nil {
		delivered = min(c.State.Delivered, c.LastEvent)
	}
	state := State{State: backlog.StateAfter(delivered), Journal: id.ID, Synced: position}

	// The state comes first and names a record that is yet to be written, so a repair
	// that is interrupted leaves a directory that still asks for one.
	if err := SaveState(dir, state); err != nil {
		return err
	}
	layout := c.Journal
	if layout == nil {
		if layout, err = journal.Create(dir, id, position); err != nil {
			return err
		}
	}
	j, err := journal.Open(layout, journal.Always, 0)
	if err != nil {
		return err
	}
	j.Append(&journal.Record{LastEvent: c.LastEvent + 1})
	return errors.Join(j.Wait(position), j.Close())
}
