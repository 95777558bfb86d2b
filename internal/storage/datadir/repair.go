package datadir

import (
	"errors"
	"fmt"
	"slices"

	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// Remedy is a change that gets a load past one error.
type Remedy struct {
	Cost string // what is lost by it
	// Shortens means that the journal's end is given up, so the repair must finish
	// with [Contents.AcceptLoss]. Until then the directory may not load, or may load
	// with no sign of the loss.
	Shortens bool

	remove []string
	cut    *journal.Damage // its file is to end at its offset
	resume *Contents       // its journal is to go on from its snapshot
}

const newHistory = "; the feed goes on under a new history, with a gap to mark the loss"

// FindRemedy returns the least harmful way past an error from Load, or nil if
// removing things would not help.
func FindRemedy(dir vfs.Dir, c *Contents, loadErr error) *Remedy {
	names, _ := dir.List() // Load would have failed on this first
	segments := slices.DeleteFunc(names, func(name string) bool { return !journal.IsSegment(name) })
	var damage *journal.Damage
	var mismatch *Mismatch
	switch {
	case errors.As(loadErr, new(*LostEnd)):
		return &Remedy{Shortens: true, Cost: "the changes and events that are missing" + newHistory}
	case errors.As(loadErr, &mismatch) && mismatch.short:
		return &Remedy{resume: c, Shortens: true, Cost: "any changes and events since the snapshot" + newHistory}
	case mismatch != nil && c.Snapshot.Size == 0:
		return &Remedy{remove: segments, Shortens: true, Cost: "ALL the data: put the snapshot back instead, if you can"}
	case mismatch != nil:
		return &Remedy{remove: segments, Shortens: true, Cost: "the whole journal, so that the data is the snapshot's alone" + newHistory}
	case errors.As(loadErr, new(*rdb.Damage)):
		if c.Journal == nil || !c.Journal.Whole() {
			return nil
		}
		return &Remedy{remove: []string{SnapshotName}, Cost: "nothing, since the journal still holds every change"}
	case !errors.As(loadErr, &damage):
		return nil
	case damage.Name == StateName:
		return &Remedy{remove: []string{StateName}, Cost: "the feed's place: the events that are kept will be delivered again, under a new history"}
	}

	after, superseded := c.Journal.After(damage.Name, c.Snapshot.Position)
	where := fmt.Sprintf("from offset %d of %s", damage.Offset, damage.Name)
	r := &Remedy{cut: damage, Cost: "no data, but the events " + where + " to its end; a gap will name any that were undelivered"}
	if !superseded {
		r.remove, r.Shortens, r.Cost = after, true, "every change and event "+where+" on"+newHistory
	}
	slices.Reverse(r.remove)
	if damage.Offset == 0 {
		r.remove, r.cut = append(r.remove, damage.Name), nil
	}
	return r
}

// Apply copies each file that it is about to change into keep, unless an
// earlier remedy has, and then changes dir.
func (r *Remedy) Apply(dir, keep vfs.Dir) error {
	names, err := dir.List()
	if err != nil {
		return err
	}
	touched := slices.Clone(r.remove)
	if r.Shortens && slices.Contains(names, StateName) {
		touched = append(touched, StateName)
	}
	if r.cut != nil {
		touched = append(touched, r.cut.Name)
	}
	kept, err := keep.List()
	for i := 0; i < len(touched) && err == nil; i++ {
		if !slices.Contains(kept, touched[i]) {
			err = copyFile(dir, keep, touched[i])
		}
	}
	for i := 0; i < len(r.remove) && err == nil; i++ {
		err = dir.Remove(r.remove[i])
	}
	if err != nil {
		return err
	}
	if c := r.resume; c != nil {
		_, err := journal.Create(dir, c.Journal.Identity, c.Snapshot.Position+1)
		return err
	}
	if r.cut != nil {
		file, err := dir.Append(r.cut.Name, r.cut.Offset)
		if err != nil {
			return err
		}
		if err := errors.Join(file.Sync(), file.Close()); err != nil {
			return err
		}
	}
	return dir.Sync()
}

func copyFile(from, to vfs.Dir, name string) error {
	in, err := from.Open(name)
	if err != nil {
		return err
	}
	defer in.Close()
	return vfs.Copy(to, name, vfs.Stream(in))
}
