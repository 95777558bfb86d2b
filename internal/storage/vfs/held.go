package vfs

import (
	"fmt"
	"sync"
)

// maxOpen bounds the descriptors that are spent on files no one is writing.
const maxOpen = 128

// Held is a directory on disk that a server has locked. It keeps the files that
// matter, as chosen by the caller of [Hold], open. So it can tell when someone
// else removes, moves or replaces them or the directory, can go on reading them,
// and can put them back.
type Held struct {
	path    string
	matters func(name string) bool

	mu       sync.Mutex // guards the rest
	place    *place
	files    map[string]*heldFile
	intruded bool // another server has had the lock since the last Restore
	relocked bool // the lock's file was made again since the last Check
}

// Hold locks a directory, which it creates if need be. matters picks the files
// that it looks after, which must change only through the result.
func Hold(path string, matters func(name string) bool) (*Held, error) {
	p, err := takePlace(path)
	if err != nil {
		return nil, err
	}
	h := &Held{path: path, matters: matters, place: p, files: map[string]*heldFile{}}
	names, _ := p.List() // whoever loads the directory meets this error and the next
	for _, name := range names {
		_, _ = h.adopt(name, false)
	}
	return h, nil
}

// adopt begins to look after a file, if it matters. The caller must hold mu.
func (h *Held) adopt(name string, writing bool) (*heldFile, error) {
	h.forget(name)
	if !h.matters(name) {
		return nil, nil
	}
	info, err := h.place.stat(name)
	if err != nil {
		return nil, err
	}
	f := &heldFile{info: info}
	f.setSize(info.Size())
	if writing || len(h.files) < maxOpen {
		r, _ := h.place.open(name) // without it the file's loss is still noticed
		f.reader = r.File
	}
	if !writing {
		f.ending = f.readEnding()
	}
	h.files[name] = f
	return f, nil
}

func (h *Held) forget(name string) {
	if f := h.files[name]; f != nil {
		f.closeReader()
		delete(h.files, name)
	}
}

// claim makes sure that the path names the directory, and that no other server
// has its lock. The caller must hold mu.
func (h *Held) claim() error {
	if !h.place.atPath() {
		return fmt.Errorf("the data directory %s has been removed, moved or replaced", h.path)
	}
	needed, err := h.place.lock.Renew()
	h.intruded, h.relocked = h.intruded || err != nil, h.relocked || needed && err == nil
	if err == nil && h.intruded {
		err = h.requireNoStrangers(h.place)
		h.intruded = err != nil
	}
	return err
}

func (h *Held) current() *place {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.place
}

// Path implements [Dir].
func (h *Held) Path(name string) string { return byPath(h.path).join(name) }

// List implements [Dir].
func (h *Held) List() ([]string, error) { return h.current().List() }

// Free implements [Dir].
func (h *Held) Free() int64 { return freeSpace(h.path) }

// Sync implements [Dir]. A directory that has gone is left to Check, since a
// failed sync could not be made good.
func (h *Held) Sync() error {
	p := h.current()
	if err := p.Sync(); err != nil && p.atPath() {
		return err
	}
	return nil
}

// Open implements [Dir]. It gives the file that the server wrote, wherever that is now.
func (h *Held) Open(name string) (Reader, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch f := h.files[name]; {
	case f != nil && h.isSpoiled(name, f):
		return nil, fmt.Errorf("%s no longer holds what the server wrote", h.Path(name))
	case f != nil && !h.place.has(name, f):
		return f.lend(), nil
	}
	return h.place.Open(name)
}

// Append implements [Dir].
func (h *Held) Append(name string, size int64) (Writer, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.claim(); err != nil {
		return nil, err
	}
	w, err := h.place.append(name, size)
	if err != nil {
		return nil, err
	}
	f, err := h.adopt(name, true)
	switch {
	case err != nil:
		_ = w.Close() // nothing was written
		return nil, err
	case f == nil:
		return w, nil
	}
	f.writer = w
	return f, nil
}

// Rename implements [Dir]. A file that has gone takes its new name when it is put back.
func (h *Held) Rename(from, to string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	f := h.files[from]
	if f == nil {
		return h.publish(from, to)
	}
	if err := h.ifThere(from, f, func() error { return h.place.Rename(from, to) }); err != nil {
		return err
	}
	h.forget(to)
	if h.matters(to) {
		h.files[to] = f
		delete(h.files, from)
	}
	h.forget(from)
	return nil
}

// publish renames a file that did not matter so far. The caller must hold mu.
func (h *Held) publish(from, to string) error {
	if err := h.claim(); err != nil {
		return err
	}
	if err := h.place.Rename(from, to); err != nil {
		return err
	}
	if _, err := h.adopt(to, false); err != nil { // it has gone already, and Check must say so
		h.files[to] = new(heldFile)
	}
	return nil
}

// Remove implements [Dir].
func (h *Held) Remove(name string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	f := h.files[name]
	if f == nil {
		if err := h.claim(); err != nil {
			return err
		}
		return h.place.Remove(name)
	}
	if err := h.ifThere(name, f, func() error { return h.place.Remove(name) }); err != nil {
		return err
	}
	h.forget(name)
	return nil
}

// ifThere changes a file's name, unless it has lost that name. The caller must
// hold mu.
func (h *Held) ifThere(name string, f *heldFile, change func() error) error {
	if !h.place.has(name, f) {
		return nil
	}
	if err := change(); err != nil && h.place.has(name, f) {
		return err
	}
	return nil
}

// Close gives up the files and the lock.
func (h *Held) Close() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	for name := range h.files {
		h.forget(name)
	}
	return h.place.close()
}
