// Package vfs is the few file operations that durability rests on, so that a
// test can make each of them fail.
package vfs

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"sync"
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
}

// Reader is a file that is open for reading.
type Reader interface {
	io.ReaderAt
	io.Closer
	// Size returns the length that the file had when it was opened.
	Size() int64
}

// Writer is a file that is open for appending. Sync may run beside Write.
type Writer interface {
	io.WriteCloser
	Sync() error
	// Reserve sets disk space aside for a part of the file that is yet to be
	// written, where the system can. It does not change the file's length.
	Reserve(offset, length int64) error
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

// OS returns a directory on disk. The files that it creates are private to the user.
func OS(path string) Dir { return &osDir{path: path} }

type osDir struct {
	path string

	// It stays open, so that running out of descriptors cannot fail a sync, which
	// would be permanent. The collector closes it.
	mu     sync.Mutex // guards handle
	handle *os.File
}

func (d *osDir) Path(name string) string { return filepath.Join(d.path, name) }

func (d *osDir) List() ([]string, error) {
	entries, err := os.ReadDir(d.path)
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name()
	}
	return names, err
}

func (d *osDir) Open(name string) (Reader, error) {
	f, err := os.Open(d.Path(name))
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return osReader{f, info.Size()}, nil
}

func (d *osDir) Append(name string, size int64) (Writer, error) {
	f, err := os.OpenFile(d.Path(name), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err = f.Truncate(size); err == nil {
		_, err = f.Seek(size, io.SeekStart)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return osWriter{f}, nil
}

func (d *osDir) Rename(from, to string) error { return os.Rename(d.Path(from), d.Path(to)) }

func (d *osDir) Remove(name string) error { return os.Remove(d.Path(name)) }

func (d *osDir) Sync() (err error) {
	if runtime.GOOS == "windows" { // it cannot sync a directory, and NTFS logs these changes itself
		return nil
	}
	d.mu.Lock()
	if d.handle == nil {
		d.handle, err = os.Open(d.path)
	}
	handle := d.handle
	d.mu.Unlock()
	if err != nil {
		return err
	}
	return handle.Sync()
}

type osReader struct {
	*os.File
	size int64
}

func (f osReader) Size() int64 { return f.size }

type osWriter struct{ *os.File }

// Close gives back the space that was reserved and not used.
func (f osWriter) Close() error {
	if end, err := f.Seek(0, io.SeekCurrent); err == nil {
		_ = f.Truncate(end) // at worst the space stays taken
	}
	return f.File.Close()
}
