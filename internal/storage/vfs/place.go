package vfs

import (
	"errors"
	"io/fs"
	"os"

	"github.com/knell-broker/knell/internal/storage/lockfile"
)

// place is one locked directory. It stays that directory, whatever its path
// comes to name, so nothing is ever written to one that is not locked.
type place struct {
	*osDir
	root *os.Root
	info fs.FileInfo
	lock *lockfile.Lock
}

func takePlace(path string) (_ *place, err error) {
	p := new(place)
	if p.lock, err = lockfile.Acquire(path); err != nil {
		return nil, err
	}
	if p.root, err = os.OpenRoot(path); err != nil {
		return nil, errors.Join(err, p.lock.Close())
	}
	p.osDir = &osDir{path: path, files: linkedRoot{p.root}}
	if p.info, err = p.root.Stat("."); err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

// atPath reports whether the path still names this directory.
func (p *place) atPath() bool { return isAt(p.info, p.path) }

func isAt(file fs.FileInfo, path string) bool {
	info, err := os.Stat(path)
	return err == nil && os.SameFile(info, file)
}

// stat describes the file that a name leads to.
func (p *place) stat(name string) (fs.FileInfo, error) {
	info, err := p.root.Lstat(name)
	if err == nil && info.Mode()&fs.ModeSymlink != 0 {
		return os.Stat(p.Path(name))
	}
	return info, err
}

// has reports whether a name leads to this file.
func (p *place) has(name string, f *heldFile) bool {
	info, err := p.stat(name)
	return err == nil && os.SameFile(info, f.info)
}

func (p *place) close() error { return errors.Join(p.root.Close(), p.lock.Close()) }

// linkedRoot also opens a file that is a link to somewhere outside.
type linkedRoot struct{ *os.Root }

func (r linkedRoot) OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error) {
	if info, err := r.Lstat(name); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		return byPath(r.Name()).OpenFile(name, flag, perm)
	}
	return r.Root.OpenFile(name, flag, perm)
}
