package datadir

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// SetName is the file that says which replica set a directory's server is in.
// The set's data is in NATS, so any other file beside it is only a backup.
const SetName = "replica-set"

const (
	setVersion = 1
	setFormat  = "version=%d set=%x\n"

	seededSuffix = ".seeded"
)

// SetID returns the ID of the directory's replica set, or 0 if it has none.
func SetID(dir vfs.Dir) (id uint64, err error) {
	text, err := vfs.ReadFile(dir, SetName)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	var v int
	_, err = fmt.Sscanf(string(text), setFormat, &v, &id)
	switch {
	case v > setVersion:
		return 0, fmt.Errorf("%s has format version %d, and this Knell reads version %d: use a newer Knell", dir.Path(SetName), v, setVersion)
	case err != nil || id == 0:
		return 0, fmt.Errorf("%s is damaged: start with an empty --dir to join the set again", dir.Path(SetName))
	}
	return id, nil
}

// JoinSet notes the directory's replica set, and sets a single server's files aside.
func JoinSet(dir vfs.Dir, id uint64) error {
	if err := vfs.Replace(dir, SetName, func(w vfs.Writer) error {
		_, err := fmt.Fprintf(w, setFormat, setVersion, id)
		return err
	}); err != nil {
		return err
	}
	names, err := dir.List()
	for _, name := range names {
		if name == SnapshotName || name == StateName || journal.IsSegment(name) {
			err = errors.Join(err, dir.Rename(name, name+seededSuffix))
		}
	}
	return errors.Join(err, dir.Sync())
}
