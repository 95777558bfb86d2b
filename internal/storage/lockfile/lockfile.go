// Package lockfile keeps two servers out of one directory.
//
// It takes two locks. One is on the directory itself, where the system allows
// that, so that no removal of a file can undo it. The other is on a file in the
// directory, which works everywhere and is the only one that Knell's first
// release takes. Both end with the process, however that ends.
package lockfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// Name is the file in a directory that carries its lock.
const Name = "LOCK"

// Lock is a locked directory. It is not safe for concurrent use.
type Lock struct {
	path      string
	dir, file *flock.Flock // either may be nil
}

// Acquire locks a directory, which it creates, private to the user, if need be.
func Acquire(dir string) (*Lock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data directory: %w", err)
	}
	return acquire(dir, true)
}

// Borrow locks a directory without adding a file to it, where the system can.
func Borrow(dir string) (*Lock, error) { return acquire(dir, false) }

func acquire(dir string, create bool) (*Lock, error) {
	l := &Lock{path: dir}
	itself := flock.New(dir, flock.SetFlag(os.O_RDONLY))
	switch locked, err := itself.TryLock(); {
	case err != nil: // Windows and NFS lock only files
	case !locked:
		return nil, l.inUse()
	default:
		l.dir = itself
	}
	if _, err := os.Lstat(l.filePath()); errors.Is(err, fs.ErrNotExist) && !create && l.dir != nil {
		return l, nil
	}
	if err := l.lockFile(); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Lock) filePath() string { return filepath.Join(l.path, Name) }

func (l *Lock) inUse() error {
	return fmt.Errorf("another Knell is using %s: stop it, or choose another directory with --dir", l.path)
}

func (l *Lock) lockFile() error {
	file := flock.New(l.filePath(), flock.SetPermissions(0o600))
	switch locked, err := file.TryLock(); {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("cannot lock the data directory: %w; the directory and its files must belong to the user who runs Knell", err)
	case err != nil:
		return fmt.Errorf("cannot lock the data directory: %w", err)
	case !locked:
		return l.inUse()
	}
	if l.file != nil {
		_ = l.file.Close() // it has no name any more
	}
	l.file = file
	return nil
}

// Renew locks the file afresh if it has been removed or replaced, and reports
// whether that was needed. It fails if another server was quicker.
func (l *Lock) Renew() (needed bool, err error) {
	held, heldErr := l.file.Stat()
	named, namedErr := os.Stat(l.filePath())
	if heldErr == nil && namedErr == nil && os.SameFile(held, named) {
		return false, nil
	}
	return true, l.lockFile()
}

// Close unlocks the directory. It does nothing to a nil Lock.
func (l *Lock) Close() (err error) {
	if l == nil {
		return nil
	}
	for _, lock := range []*flock.Flock{l.file, l.dir} {
		if lock != nil {
			err = errors.Join(err, lock.Close())
		}
	}
	return err
}
