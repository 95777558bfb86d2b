package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/lockfile"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

const checkUsage = `Usage: knell check [--repair] [dir]

Loads a data directory as the server would, and says what it holds or what is
wrong with it. The server must be stopped. Nothing is changed without --repair,
which first copies each file that it will change into a folder in the directory.

`

func check(args []string, con console) error {
	flags := flag.NewFlagSet("check", flag.ContinueOnError)
	path := flags.String("dir", cmp.Or(os.Getenv("KNELL_DIR"), config.Default().Dir), "the data `directory` (knell-data)")
	repair := flags.Bool("repair", false, "remove what stops a start, and keep a copy")
	rest, err := parseFlags(flags, checkUsage, args, 1, con)
	if err != nil {
		return err
	}
	*path = append(rest, *path)[0]
	dir := vfs.OS(*path)
	names, err := dir.List()
	if err != nil {
		return err
	}
	if slices.Contains(names, datadir.SetName) {
		set, err := datadir.SetID(dir)
		if err != nil {
			return err
		}
		fmt.Fprintf(con.out, "Replica set: %x, whose data is in NATS. A snapshot here is only a backup.\n", set)
		if !slices.Contains(names, datadir.SnapshotName) {
			return nil
		}
	}
	if !slices.ContainsFunc(names, datadir.IsData) {
		return fmt.Errorf("%s has no snapshot and no journal", *path)
	}
	lock, err := lockfile.Borrow(*path)
	if err != nil {
		return err
	}
	defer lock.Close()

	c := checker{path: *path, owner: serviceUser(*path, names), repair: *repair, out: con.out}
	// Some file systems can lock only a file, which Borrow has then had to make.
	if c.repair || !slices.Contains(names, lockfile.Name) {
		if err := c.owner.Give(dir.Path(lockfile.Name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return c.run()
}

// serviceUser returns whom the files that root writes in a directory must belong
// to, so that the server can open them.
func serviceUser(path string, names []string) vfs.Owner {
	var paths []string
	for _, name := range names {
		if datadir.IsData(name) {
			paths = append(paths, filepath.Join(path, name))
		}
	}
	return vfs.OwnerFor(append(paths, path)...)
}

// checker is one run of knell check on a locked directory.
type checker struct {
	path   string
	owner  vfs.Owner
	repair bool
	out    io.Writer
	keep   string // the folder for copies, once there is one
}

// run loads the directory, again after each remedy, until it is sound.
func (c *checker) run() error {
	dir := c.owner.Dir(c.path)
	for shortened := false; ; {
		keys := keyspace.New(config.MaxDatabases, new(notify.Notifier), nil)
		keys.SetTime(time.Now())
		found, err := datadir.Load(dir, keys, func(*record.Commit) {})
		switch {
		case shortened && (err == nil || errors.As(err, new(*datadir.LostEnd))):
			shortened, err = false, found.AcceptLoss(dir)
		case err == nil:
			describeContents(c.out, found, keys)
			return nil
		default:
			remedy := datadir.FindRemedy(dir, found, err)
			shortened, err = shortened || remedy != nil && remedy.Shortens, c.apply(remedy, err)
		}
		if err != nil {
			return err
		}
	}
}

// apply returns nil once it has applied the remedy for an error. remedy may be nil.
func (c *checker) apply(remedy *datadir.Remedy, loadErr error) (err error) {
	switch {
	case remedy == nil && errors.As(loadErr, new(*rdb.Damage)):
		return fmt.Errorf("%w\nNothing else here holds its data, so it must come from a backup", loadErr)
	case remedy == nil:
		return loadErr
	case !c.repair:
		return fmt.Errorf("%w\nA repair would lose %s.\nTo make it, run: knell check --repair %s", loadErr, remedy.Cost, c.path)
	case c.keep == "":
		if c.keep, err = os.MkdirTemp(c.path, time.Now().UTC().Format("before-repair-20060102T150405Z-")); err != nil {
			return err
		}
		if err := c.owner.Give(c.keep); err != nil {
			return err
		}
	}
	if err := remedy.Apply(c.owner.Dir(c.path), c.owner.Dir(c.keep)); err != nil {
		return err
	}
	fmt.Fprintf(c.out, "%v\nRepaired, which lost %s.\nThe files as they were are in %s.\n\n", loadErr, remedy.Cost, c.keep)
	return nil
}

func describeContents(w io.Writer, found *datadir.Contents, keys *keyspace.Keyspace) {
	if s := found.Snapshot; s.Size > 0 {
		fmt.Fprintf(w, "Snapshot: %d keys in %d bytes\n", s.Keys, s.Size)
		for _, remark := range s.Remarks {
			fmt.Fprintf(w, "          %s\n", remark)
		}
	}
	if j := found.Journal; j != nil {
		files, size := j.Files()
		fmt.Fprintf(w, "Journal:  %d bytes in %d segments, with %d records to replay\n", size, files, found.Records)
		if j.Torn != nil {
			fmt.Fprintf(w, "          a crash left a write unfinished at offset %d of %s; the next start cuts it\n", j.Torn.Offset, j.Torn.Name)
		}
	}
	if s := found.State; s != nil && s.Delivered <= found.LastEvent {
		fmt.Fprintf(w, "Feed:     history %s, %d events, of which %d are not known to be delivered\n",
			s.History, found.LastEvent-s.Base, found.LastEvent-s.Delivered)
	}
	if found.Orphaned {
		fmt.Fprintln(w, "Journal:  gone, but the snapshot holds every change that is known to have been synced")
	} else if found.Journal != nil && found.State == nil {
		fmt.Fprintln(w, "Feed:     its state is gone, so the events that are kept will be delivered again under a new history")
	}
	total := 0
	for i := range keys.Databases() {
		total += keys.DB(i).Len()
	}
	fmt.Fprintf(w, "Data:     %d keys\nThe server can start on it.\n", total)
}
