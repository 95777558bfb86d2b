package journal

import (
	"errors"
	"fmt"
)

// Roll ends the current segment, unless it is empty, so that a snapshot taken
// next leaves nothing in it needed.
func (j *Journal) Roll() error {
	j.syncMu.Lock()
	defer j.syncMu.Unlock()
	if err := j.sync(); err != nil {
		return err
	}
	j.writeMu.Lock()
	err := j.write()
	if err == nil {
		j.release() // the snapshot may need the space
		err = j.roll()
		j.reserve()
	}
	j.writeMu.Unlock()
	return errors.Join(err, j.sync())
}

// release must be called with writeMu held.
func (j *Journal) release() {
	j.file.Release()
	j.reserved = 0
}

// roll must be called with writeMu held, and with no failed write waiting to be
// tried again.
func (j *Journal) roll() (err error) {
	old := j.active()
	if old.unconfirmed || old.last < old.first || old.version < version {
		return nil
	}
	defer func() {
		j.mu.Lock()
		defer j.mu.Unlock()
		j.rollErr = err
	}()
	s := newSegment(old.last + 1)
	s.unconfirmed = true
	j.release()
	file, err := j.dir.Append(s.name(), 0)
	if err != nil {
		return err
	}
	if _, err := file.Write(s.header(j.id)); err != nil {
		return errors.Join(err, file.Close(), j.dir.Remove(s.name()))
	}
	j.retired, j.file = j.file, file
	j.mu.Lock()
	j.segments = append(j.segments, s)
	j.mu.Unlock()
	j.rouse()
	return nil
}

// Restart leaves the current segment for a new one, even if it is empty.
func (j *Journal) Restart() error {
	j.syncMu.Lock()
	defer j.syncMu.Unlock()
	if err := j.sync(); err != nil {
		return err
	}
	j.writeMu.Lock()
	defer j.writeMu.Unlock()
	old := j.active()
	if old.unconfirmed || old.last > j.synced.Load() || j.batch.done > 0 {
		return errors.New("the journal is still being written")
	}
	j.release()
	s := newSegment(old.last + 1)
	if _, err := Create(j.dir, j.id, s.first); err != nil {
		return err
	}
	file, err := j.dir.Append(s.name(), s.size)
	if err != nil {
		return err
	}
	_ = j.file.Close() // it is synced
	j.file = file
	j.mu.Lock()
	if old.first == s.first {
		j.segments = j.segments[:len(j.segments)-1]
	}
	j.segments = append(j.segments, s)
	j.mu.Unlock()
	j.reserve()
	return nil
}

// upgrade leaves a segment of an earlier format. Records of this one must never
// go into it, because an earlier Knell would take them for damage. Until that
// succeeds, the journal has trouble and writes nothing.
func (j *Journal) upgrade() {
	if j.active().version == version {
		return
	}
	switch err := j.Restart(); {
	case err == nil:
		j.outdated.Store(nil)
	case j.outdated.Load() == nil:
		j.outdated.Store(&Trouble{Err: fmt.Errorf("cannot begin a segment in format version %d: %w", version, err)})
	}
}
