package vfs

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// Findings is what someone else has done to a held directory.
type Findings struct {
	// Err says why the data would not be there at the next start. It is nil if it would.
	Err error
	// Spoiled is the files whose contents are lost, so that Restore cannot put
	// them back. Err stays until they are removed or written anew.
	Spoiled []string
	// Relocked means that the lock's file had gone, and has been made again.
	Relocked bool
}

// Check looks at the directory and at each file that matters.
func (h *Held) Check() Findings {
	h.mu.Lock()
	defer h.mu.Unlock()
	found := Findings{Err: h.claim()}
	found.Relocked, h.relocked = h.relocked, false
	for _, name := range h.newestFirst() {
		switch f := h.files[name]; {
		case h.isSpoiled(name, f):
			found.Spoiled = append(found.Spoiled, name)
			found.Err = cmp.Or(found.Err, fmt.Errorf("%s no longer holds what the server wrote", h.Path(name)))
		case !h.place.has(name, f):
			found.Err = cmp.Or(found.Err, fmt.Errorf("%s has been removed, moved or replaced", h.Path(name)))
		}
	}
	return found
}

// newestFirst orders the files for restoring. If only some of a journal's files
// are put back, it then lacks its start, and cannot be mistaken for a whole
// journal. The caller must hold mu.
func (h *Held) newestFirst() []string {
	names := slices.Sorted(maps.Keys(h.files))
	slices.Reverse(names)
	return names
}

// isSpoiled reports whether a file was cut, added to or overwritten, or is out
// of reach. The caller must hold mu.
func (h *Held) isSpoiled(name string, f *heldFile) bool {
	least := f.least.Load()
	var info fs.FileInfo
	var err error
	switch {
	case f.reader != nil:
		info, err = f.reader.Stat()
	case h.place.has(name, f):
		info, err = h.place.stat(name)
	default:
		return true
	}
	overwritten := f.ending != ending{} && f.ending != f.readEnding()
	return err != nil || overwritten || info.Size() < least || info.Size() > f.most.Load()
}

// Restore takes the directory at the path, which it creates if need be, and
// copies back each file that is not in it. It refuses a directory that another
// server uses or has left data in. A single file that is in the way is kept under
// another name, and the result lists those.
func (h *Held) Restore() (setAside []string, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.place.atPath() {
		if err := h.retake(); err != nil {
			return nil, err
		}
	}
	if err := h.claim(); err != nil {
		return nil, err
	}
	for _, name := range h.newestFirst() {
		f := h.files[name]
		if h.place.has(name, f) {
			continue
		}
		aside := name + time.Now().UTC().Format(".found-20060102T150405.000Z")
		if err := h.place.Rename(name, aside); err == nil {
			setAside = append(setAside, h.Path(aside))
		} else if !errors.Is(err, fs.ErrNotExist) {
			return setAside, err
		}
		if h.isSpoiled(name, f) {
			continue
		}
		if err := f.moveTo(h.place, name); err != nil {
			return setAside, err
		}
	}
	return setAside, nil
}

// retake must be called with mu held.
func (h *Held) retake() error {
	// If a volume was unmounted, data written in its place would be hidden when it came back.
	for path := h.path; ; path = filepath.Dir(path) {
		info, err := os.Stat(path)
		if err == nil && !sameDisk(info, h.place.info) {
			return fmt.Errorf("%s is now on another file system: mount the one that it was on again", h.path)
		}
		if err == nil || path == filepath.Dir(path) {
			break
		}
	}
	p, err := takePlace(h.path)
	if err != nil {
		return err
	}
	if err := h.requireNoStrangers(p); err != nil {
		return errors.Join(err, p.close())
	}
	_ = h.place.close() // nothing more is wanted of it
	h.place, h.intruded = p, false
	return nil
}

// requireNoStrangers must be called with mu held.
func (h *Held) requireNoStrangers(p *place) error {
	names, err := p.List()
	for _, name := range names {
		if f := h.files[name]; h.matters(name) && (f == nil || !p.has(name, f)) {
			return fmt.Errorf("%s holds %s, which this server did not write: move that directory away, or put the server's own back", h.path, name)
		}
	}
	return err
}

// Rescue copies the files to a new directory beside the path, and returns its
// name. It is for a server that must stop when Restore has failed.
func (h *Held) Rescue() (string, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	beside, err := filepath.Abs(h.path)
	if err != nil {
		return "", err
	}
	path, err := os.MkdirTemp(filepath.Dir(beside), filepath.Base(beside)+".rescued-")
	if err != nil {
		return "", err
	}
	for _, name := range h.newestFirst() {
		if f := h.files[name]; f.reader == nil || h.isSpoiled(name, f) {
			err = errors.Join(err, fmt.Errorf("%s could not be read back", name))
		} else {
			err = errors.Join(err, Copy(OS(path), name, Stream(f.lend())))
		}
	}
	return path, err
}
