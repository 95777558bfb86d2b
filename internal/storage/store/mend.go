package store

import (
	"fmt"
	"time"
)

// retryMendAfter spaces the attempts to mend the directory, while they fail.
const retryMendAfter = time.Second

// mender is the store that uses a directory, as far as mending needs it.
type mender interface {
	// suspend says why the directory is not whole, or with nil, that it is again.
	suspend(err error)
	// rewrite makes up, from memory, for files whose contents are lost.
	rewrite(spoiled []string, cancel <-chan struct{}) error
}

// watch notices when someone else has removed, replaced or overwritten the directory
// or a file in it, and mends that.
func (d *Directory) watch(store mender, cancel <-chan struct{}) {
	if d.held == nil {
		return
	}
	found := d.held.Check()
	if found.Relocked || found.Err != nil && d.dirErr == nil {
		l := d.server.Lock()
		d.faults++
		l.Unlock()
	}
	if found.Relocked {
		d.server.Log.Warn("the data directory's lock file was removed or replaced, and has been made again", "dir", d.path)
	}
	if found.Err == nil && d.dirErr == nil {
		return
	}
	if found.Err != nil {
		d.setBroken(store, found.Err)
	}
	if time.Now().Before(d.nextMend) {
		return
	}
	err := d.mend(store, found.Spoiled, cancel)
	d.Note(&d.mendErr, err, "cannot mend the data directory, and will keep trying")
	if err != nil {
		d.nextMend = time.Now().Add(retryMendAfter)
		return
	}
	d.setBroken(store, nil)
	d.server.Log.Warn("mended the data directory, which holds all the data again", "dir", d.path)
}

// watchOnceMore is a last try as the store closes, unless memory holds what must not be saved.
func (d *Directory) watchOnceMore(store mender) {
	if d.ending().Served {
		d.nextMend = time.Time{}
		d.watch(store, nil)
	}
}

func (d *Directory) setBroken(store mender, err error) {
	store.suspend(err)
	d.Note(&d.dirErr, err, "the data directory was changed under the running server")
}

// mend puts back the files that the server still has open, and has the store make up
// for the ones that are spoiled.
func (d *Directory) mend(store mender, spoiled []string, cancel <-chan struct{}) error {
	setAside, err := d.held.Restore()
	for _, path := range setAside {
		d.server.Log.Warn("set aside a file that had taken the place of the server's own", "file", path)
	}
	if err == nil {
		err = store.rewrite(spoiled, cancel)
	}
	if err != nil {
		return err
	}
	return d.held.Check().Err
}

// rescue copies the files elsewhere if the server must stop while its directory
// lacks them, since those that were removed end with the process.
func (d *Directory) rescue() error {
	cause := d.held.Check().Err
	if cause == nil {
		return nil
	}
	path, err := d.held.Rescue()
	if err != nil {
		return fmt.Errorf("%w, and the data could not all be copied elsewhere: %w", cause, err)
	}
	return fmt.Errorf("%w, so the data has been copied to %s: start with that as --dir", cause, path)
}
