// Package lockfile keeps two servers out of one directory.
package lockfile

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// Name is the file in a directory that carries its lock. The file stays; the
// lock ends with the process, however that ends.
const Name = "LOCK"

// Acquire locks a directory, which it creates, private to the user, if need be.
func Acquire(dir string) (io.Closer, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data directory: %w", err)
	}
	lock := flock.New(filepath.Join(dir, Name), flock.SetPermissions(0o600))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("cannot lock the data directory: %w", err)
	case !locked:
		return nil, fmt.Errorf("another Knell is using %s: stop it, or choose another directory with --dir", dir)
	}
	return lock, nil
}
