// Package vfs puts the few file operations that durability rests on behind an
// interface, [Dir], so that a test can make each of them fail. It also has
// [Held], a locked directory that notices when its files are removed or
// replaced, and can put them back.
package vfs

import (
	"errors"
	"io"
	"math"
	"time"
)

// Dir is one flat directory. It is safe for concurrent use.
type Dir interface {
	// Path returns what to call a file in a message.
	Path(name string) string
	// List returns the names in the directory, sorted.
	List() ([]string, error)
	// Open opens a file for reading.
	Open(name string) (Reader, error)
	// Append opens a file, which it creates if need be, cuts to size and then
	// writes at the end of.
	Append(name string, size int64) (Writer, error)
	Rename(from, to string) error
	Remove(name string) error
	// Sync makes the creations, renames and removals so far survive power loss.
	Sync() error
	// Free returns how many bytes the disk has left, or Plenty if it does not say.
	Free() int64
}

// Plenty is more bytes than any disk has, and is safe to add to.
const Plenty = math.MaxInt64 / 4

// Reader is a file that is open for reading.
type Reader interface {
	io.ReaderAt
	io.Closer
	// Size returns the length that the file had when it was opened.
	Size() int64
	// Modified returns when it was last written, or the zero time.
	Modified() time.Time
}

// Writer is a file that is open for appending. Sync may run beside Write.
type Writer interface {
	io.WriteCloser
	Sync() error
	// Reserve sets disk space aside for a part of the file that is yet to be
	// written. It does not change the file's length. Where the system cannot do
	// that, it returns errors.ErrUnsupported.
	Reserve(offset, length int64) error
	// Release gives back the space that was reserved and not used, as Close does.
	Release()
}

// TempSuffix marks a file that [Replace] has not finished.
const TempSuffix = ".tmp"

// Replace gives a name new contents, all or nothing, and durably.
func Replace(dir Dir, name string, fill func(Writer) error) error {
	temp := name + TempSuffix
	w, err := dir.Append(temp, 0)
	if err != nil {
		return err
	}
	if err = fill(w); err == nil {
		err = w.Sync()
	}
	if err = errors.Join(err, w.Close()); err == nil {
		err = dir.Rename(temp, name)
	}
	if err != nil {
		_ = dir.Remove(temp) // or else the next start removes it
		return err
	}
	return dir.Sync()
}

// ReadFile returns all of a file.
func ReadFile(dir Dir, name string) ([]byte, error) {
	r, err := dir.Open(name)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	data := make([]byte, r.Size())
	_, err = io.ReadFull(Stream(r), data)
	return data, err
}

// Stream reads a file from its start.
func Stream(r Reader) *io.SectionReader { return io.NewSectionReader(r, 0, r.Size()) }

// Copy gives a name the contents of a reader, as Replace does.
func Copy(dir Dir, name string, from io.Reader) error {
	return Replace(dir, name, func(w Writer) error {
		_, err := io.Copy(w, from)
		return err
	})
}
