package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"time"
)

// OS returns a directory on disk. The files that it creates are private to the user.
func OS(path string) Dir { return &osDir{path: path, files: byPath(path)} }

// IsOS reports whether a directory came from [OS].
func IsOS(dir Dir) bool {
	_, ok := dir.(*osDir)
	return ok
}

// files is the part of [os.Root] that an osDir needs.
type files interface {
	OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error)
	Rename(from, to string) error
	Remove(name string) error
}

// byPath is the files of whichever directory has this path at the time.
type byPath string

func (p byPath) join(name string) string      { return filepath.Join(string(p), name) }
func (p byPath) Rename(from, to string) error { return os.Rename(p.join(from), p.join(to)) }
func (p byPath) Remove(name string) error     { return os.Remove(p.join(name)) }

func (p byPath) OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error) {
	return os.OpenFile(p.join(name), flag, perm)
}

type osDir struct {
	path  string
	files files

	// It stays open, so that running out of descriptors cannot fail a sync, which
	// would be permanent. The collector closes it.
	mu     sync.Mutex // guards handle
	handle *os.File
}

func (d *osDir) Path(name string) string      { return filepath.Join(d.path, name) }
func (d *osDir) Rename(from, to string) error { return d.files.Rename(from, to) }
func (d *osDir) Remove(name string) error     { return d.files.Remove(name) }
func (d *osDir) Free() int64                  { return freeSpace(d.path) }

func (d *osDir) List() ([]string, error) {
	f, err := d.files.OpenFile(".", os.O_RDONLY, 0)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	names, err := f.Readdirnames(0)
	slices.Sort(names)
	return names, err
}

func (d *osDir) Open(name string) (Reader, error) { return d.open(name) }

func (d *osDir) open(name string) (osReader, error) {
	f, err := d.files.OpenFile(name, os.O_RDONLY, 0)
	if err != nil {
		return osReader{}, err
	}
	info, err := f.Stat()
	if err != nil {
		return osReader{}, errors.Join(err, f.Close())
	}
	return osReader{f, info}, nil
}

func (d *osDir) Append(name string, size int64) (Writer, error) { return d.append(name, size) }

func (d *osDir) append(name string, size int64) (osWriter, error) {
	flag := os.O_WRONLY | os.O_CREATE
	if runtime.GOOS != "windows" { // which could not cut such a file
		flag |= os.O_APPEND // if someone else cuts it, the next write must not hide that with a hole
	}
	f, err := d.files.OpenFile(name, flag, 0o600)
	if err != nil {
		return osWriter{}, err
	}
	if err = f.Truncate(size); err == nil {
		_, err = f.Seek(size, io.SeekStart)
	}
	if err != nil {
		return osWriter{}, errors.Join(err, f.Close())
	}
	return osWriter{f}, nil
}

func (d *osDir) Sync() (err error) {
	if runtime.GOOS == "windows" { // it cannot sync a directory, and NTFS logs these changes itself
		return nil
	}
	d.mu.Lock()
	if d.handle == nil {
		d.handle, err = d.files.OpenFile(".", os.O_RDONLY, 0)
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
	info fs.FileInfo
}

func (f osReader) Size() int64         { return f.info.Size() }
func (f osReader) Modified() time.Time { return f.info.ModTime() }

type osWriter struct{ *os.File }

func (f osWriter) Release() {
	if info, err := f.Stat(); err == nil {
		_ = f.Truncate(info.Size()) // at worst the space stays taken
	}
}

func (f osWriter) Close() error {
	f.Release()
	return f.File.Close()
}
