// Package faultfs is a directory in memory for tests. It can fail any
// operation, and show what a crash or a power loss would leave.
package faultfs

import (
	"bytes"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/knell-broker/knell/internal/vfs"
)

// Dir implements vfs.Dir.
type Dir struct {
	mu      sync.Mutex // guards all, the files included
	files   map[string]*file
	durable map[string]*file // the names as of the last Sync
	hook    func(op, name string) error
}

type file struct {
	data   []byte
	synced int
}

// New returns an empty directory.
func New() *Dir { return &Dir{files: map[string]*file{}, durable: map[string]*file{}} }

// Hook has f called before each operation that changes something: append,
// write, reserve, sync, rename, remove and syncdir. An error fails it, though a
// write still stores half its bytes. f may call Crash.
func (d *Dir) Hook(f func(op, name string) error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.hook = f
}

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
		after.files[name] = &file{data, len(data)}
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

func (reader) Close() error { return nil }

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
	f.data, f.synced = f.data[:size:size], min(f.synced, int(size))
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

type writer struct {
	dir  *Dir
	file *file
	name string
}

func (w *writer) Write(b []byte) (int, error) {
	defer w.dir.mu.Unlock()
	err := w.dir.enter("write", w.name)
	if err != nil {
		b = b[:len(b)/2]
	}
	w.file.data = append(w.file.data, b...)
	return len(b), err
}

func (w *writer) Sync() error {
	defer w.dir.mu.Unlock()
	err := w.dir.enter("sync", w.name)
	if err == nil {
		w.file.synced = len(w.file.data)
	}
	return err
}

func (w *writer) Reserve(_, _ int64) error {
	defer w.dir.mu.Unlock()
	return w.dir.enter("reserve", w.name)
}

func (w *writer) Close() error { return nil }
