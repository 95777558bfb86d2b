package datadir

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/journal"
	"github.com/knell-broker/knell/internal/rdb"
	"github.com/knell-broker/knell/internal/vfs"
)

// Remedy is a change that gets a load past one error.
type Remedy struct {
	Cost string // what is lost by it

	remove []string
	cut    *journal.Damage // its file is to end at its offset
}

// FindRemedy returns the least harmful way past an error from Load, or nil if
// removing things would not help.
func FindRemedy(dir vfs.Dir, c *Contents, loadErr error) *Remedy {
	names, _ := dir.List() // Load would have failed on this first
	segments := slices.DeleteFunc(names, func(name string) bool { return !journal.IsSegment(name) })
	var damage *journal.Damage
	switch {
	case errors.As(loadErr, new(*Mismatch)):
		return &Remedy{remove: segments, Cost: "the whole journal: the data will be the snapshot's alone, and the feed will begin a new history"}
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

	upTo, after, superseded := c.Journal.Split(damage.Name, c.Snapshot.Position)
	if superseded {
		return &Remedy{remove: upTo, Cost: "no data, but the events in " + damage.Name + " and before; a gap will name any that were undelivered"}
	}
	r := &Remedy{remove: after, cut: damage, Cost: fmt.Sprintf("every change and event from offset %d of %s on", damage.Offset, damage.Name)}
	if damage.Offset == 0 {
		r.remove, r.cut = append(after, damage.Name), nil
	}
	slices.SortFunc(r.remove, func(a, b string) int { return strings.Compare(b, a) })
	return r
}

// Apply copies each file that it is about to change into keep, unless an
// earlier remedy has, and then changes dir.
func (r *Remedy) Apply(dir, keep vfs.Dir) error {
	touched := slices.Clone(r.remove)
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
	return vfs.Replace(to, name, func(w vfs.Writer) error {
		_, err := io.Copy(w, vfs.Stream(in))
		return err
	})
}
