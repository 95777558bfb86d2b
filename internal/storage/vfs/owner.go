package vfs

import (
	"errors"
	"os"
)

// Owner is the user and group that a directory's files should belong to. The
// zero Owner leaves them to whoever creates them.
type Owner struct{ user, group int }

// OwnerFor returns the first owner of these paths who is not root, if the
// process is root's. No one else can give a file away.
func OwnerFor(paths ...string) Owner {
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && os.Geteuid() == 0 && ownerOf(info).user != 0 {
			return ownerOf(info)
		}
	}
	return Owner{}
}

// Give makes a file or directory the owner's. It follows no link.
func (o Owner) Give(path string) error {
	if o == (Owner{}) {
		return nil
	}
	return os.Lchown(path, o.user, o.group)
}

// Dir is like [OS], but gives the owner each file that it writes.
func (o Owner) Dir(path string) Dir { return ownedDir{OS(path), o} }

type ownedDir struct {
	Dir
	owner Owner
}

func (d ownedDir) Append(name string, size int64) (Writer, error) {
	w, err := d.Dir.Append(name, size)
	if err != nil {
		return nil, err
	}
	if err := d.owner.Give(d.Path(name)); err != nil {
		return nil, errors.Join(err, w.Close())
	}
	return w, nil
}
