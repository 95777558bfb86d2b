// Package faultfs is a directory in memory for tests. It can fail any
// operation, fill up, and show what a crash or a power loss would leave.
package faultfs

import (
	"bytes"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/storage/vfs"
)

// Dir implements vfs.Dir.
type Dir struct {
	mu       sync.Mutex // guards all, the files included
	files    map[string]*file
	durable  map[string]*file // the names as of the last Sync
	hook     func(op, name string) error
	capacity int64
}

type file struct {
	data     []byte
	synced   int
	reserved int64 // how far it has space, if that is past its end
}

// New returns an empty directory.
func New() *Dir {
	return &Dir{files: map[string]*file{}, durable: map[string]*file{}, capacity: vfs.Plenty}
}

// Hook has f called before each operation that changes something: append,
// write, reserve, sync, rename, remove and syncdir. An error fails it, though a
// write still stores half its bytes. f may call Crash.
func (d *Dir) Hook(f func(op, name string) error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.hook = f
}

// SetCapacity makes the directory a disk of this many bytes, which its files and
// the space reserved for them use up. A write that does not fit stores what does,
// and fails with ENOSPC. The capacity may be set below what is in use, as when
// another program fills the disk, and vfs.Plenty lifts it. The result of Crash
// has no limit.
func (d *Dir) SetCapacity(bytes int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.capacity = bytes
}

// Free implements vfs.Dir.
func (d *Dir) Free() int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.free()
}

func (d *Dir) free() int64 {
	left := d.capacity
	for _, f := range d.files {
		left -= f.space()
	}
	return max(left, 0)
}

func (f *file) space() int64 { return max(int64(len(f.data)), f.reserved) }

// enter runs the hook and takes the lock.
func (d *Dir) enter(op, name string) (err error) {
	d.mu.Lock()
	if hook := d.hook; hook != nil {
		d.mu.Unlock()
		err = hook(op, name)
		d.mu.Lock()
	}
	if err != nil {
		return &fs.PathError{Op: op, Path: name, Err: err}
	}
	return nil
}

// Crash returns what kill -9 would leave now, or with a source of chance, what
// power loss might: each unsynced change of a name is kept or not, and each
// file's unsynced end is cut anywhere and perhaps padded with zeros.
func (d *Dir) Crash(powerLoss *rand.Rand) *Dir {
	d.mu.Lock()
	defer d.mu.Unlock()
	names := maps.Clone(d.files)
	if powerLoss != nil && powerLoss.IntN(2) == 0 {
		names = d.durable
	}
	after := New()
	for _, name := range slices.Sorted(maps.Keys(names)) {
		f := names[name]
		data := bytes.Clone(f.data)
		if unsynced := len(data) - f.synced; powerLoss != nil && unsynced > 0 {
			kept := f.synced + powerLoss.IntN(unsynced+1)
			if powerLoss.IntN(2) == 0 {
				data = data[:kept]
			} else {
				clear(data[max(kept&^511, f.synced):])
			}
		}
		after.files[name] = &file{data: data, synced: len(data)}
	}
	after.durable = maps.Clone(after.files)
	return after
}

// Path implements vfs.Dir.
func (d *Dir) Path(name string) string { return name }

// List implements vfs.Dir.
func (d *Dir) List() ([]string, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Sorted(maps.Keys(d.files)), nil
}

type reader struct{ *bytes.Reader }

func (reader) Close() error        { return nil }
func (reader) Modified() time.Time { return time.Time{} }

// Open implements vfs.Dir.
func (d *Dir) Open(name string) (vfs.Reader, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.files[name] == nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
	}
	return reader{bytes.NewReader(d.files[name].data)}, nil
}

// Append implements vfs.Dir.
func (d *Dir) Append(name string, size int64) (vfs.Writer, error) {
	defer d.mu.Unlock()
	if err := d.enter("append", name); err != nil {
		return nil, err
	}
	if d.files[name] == nil {
		d.files[name] = new(file)
	}
	f := d.files[name]
	f.data, f.synced, f.reserved = f.data[:size:size], min(f.synced, int(size)), 0
	return &writer{d, f, name}, nil
}

// Rename implements vfs.Dir.
func (d *Dir) Rename(from, to string) error { return d.move("rename", from, to) }

// Remove implements vfs.Dir.
func (d *Dir) Remove(name string) error { return d.move("remove", name, "") }

func (d *Dir) move(op, from, to string) error {
	defer d.mu.Unlock()
	if err := d.enter(op, from); err != nil {
		return err
	}
	if d.files[from] == nil {
		return &fs.PathError{Op: op, Path: from, Err: fs.ErrNotExist}
	}
	if to != "" {
		d.files[to] = d.files[from]
	}
	delete(d.files, from)
	return nil
}

// Sync implements vfs.Dir.
func (d *Dir) Sync() error {
	defer d.mu.Unlock()
	err := d.enter("syncdir", "")
	if err == nil {
		d.durable = maps.Clone(d.files)
	}
	return err
}
