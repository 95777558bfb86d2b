package journal

import (
	"errors"
	"strings"
	"time"
)

// The journal keeps disk space in hand. When it can get no more, it reports
// trouble while the records already accepted still fit.
const (
	reserveStep    = 8 << 20
	wantedHeadroom = 4 << 20
	leastHeadroom  = 64 << 10
)

func (j *Journal) flush(position uint64) error {
	if j.written.Load() >= position {
		return nil
	}
	j.writeMu.Lock()
	defer j.writeMu.Unlock()
	if j.written.Load() >= position {
		return nil
	}
	if err := j.write(); j.written.Load() < position {
		return err
	}
	return nil
}

// write writes all that has been appended. It needs writeMu.
func (j *Journal) write() error {
	if len(j.batch.records) > 0 { // left by a failure
		if err := j.writeBatch(); err != nil {
			return err
		}
	}
	j.mu.Lock()
	j.batch, j.pending = j.pending, batch{records: j.batch.records[:0], last: j.pending.last}
	j.mu.Unlock()
	if len(j.batch.records) == 0 {
		return nil
	}
	seal(j.batch.records)
	return j.writeBatch()
}

func (j *Journal) writeBatch() error {
	b := &j.batch
	n, err := j.file.Write(b.records[b.done:])
	if b.done += n; err != nil {
		j.mu.Lock()
		j.failed = b.records
		j.mu.Unlock()
		j.raise(err, true)
		return err
	}

	j.mu.Lock()
	s := &j.segments[len(j.segments)-1]
	s.last, s.lastEvent, s.size = b.last, max(s.lastEvent, b.lastEvent), s.size+int64(len(b.records))
	size := s.size
	j.failed = nil
	j.mu.Unlock()
	if b.records = b.records[:0]; cap(b.records) > 4*pendingLimit {
		b.records = nil
	}

	if j.reserved-size < wantedHeadroom {
		j.reserve() // first, so that whoever hears of this write also meets the trouble
	}
	j.written.Store(b.last)
	if size >= j.segmentSize {
		_ = j.roll() // until it succeeds, this segment grows
	}
	return nil
}

func (j *Journal) raise(err error, stuck bool) {
	if t := j.trouble.Load(); t == nil || t.Stuck != stuck {
		j.trouble.Store(&Trouble{Err: err, Stuck: stuck})
	}
}

func (j *Journal) active() segment {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.segments[len(j.segments)-1]
}

// reserve gets what disk space it can, and raises or clears trouble. It needs
// writeMu, and nothing left by a failure.
func (j *Journal) reserve() {
	size := j.active().size
	j.reserved = max(j.reserved, size)
	var err error
	for step := int64(reserveStep); step >= leastHeadroom && j.reserved-size < wantedHeadroom; step /= 2 {
		if err = j.file.Reserve(j.reserved, step); err == nil {
			j.reserved += step
		}
	}
	if j.reserved-size < leastHeadroom && err != nil {
		j.raise(err, false)
	} else {
		j.trouble.Store(nil)
	}
}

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
		err = j.roll()
	}
	j.writeMu.Unlock()
	return errors.Join(err, j.sync())
}

// roll needs writeMu, and nothing left by a failure.
func (j *Journal) roll() error {
	old := j.active()
	if old.unconfirmed || old.last < old.first {
		return nil
	}
	s := segment{first: old.last + 1, last: old.last, size: segmentHeaderSize, unconfirmed: true}
	file, err := j.dir.Append(s.name(), 0)
	if err != nil {
		return err
	}
	if _, err := file.Write(s.header(j.id)); err != nil {
		return errors.Join(err, file.Close(), j.dir.Remove(s.name()))
	}
	j.retired, j.file, j.reserved = j.file, file, 0
	j.mu.Lock()
	j.segments = append(j.segments, s)
	j.mu.Unlock()
	j.reserve()
	j.rouse()
	return nil
}

// sync syncs all that has been written. It needs syncMu, and lets writes go on.
func (j *Journal) sync() error {
	if t := j.syncErr.Load(); t != nil {
		return t.Err
	}
	j.writeMu.Lock()
	file, retired, s := j.file, j.retired, j.active()
	j.writeMu.Unlock()

	start := time.Now()
	err := file.Sync()
	if err == nil && retired != nil {
		err = retired.Sync()
	}
	if err == nil && s.unconfirmed {
		err = j.confirm(s)
	}
	if err != nil {
		j.syncErr.Store(&Trouble{Err: err, Stuck: true, Unsynced: Policy(j.policy.Load()) == Always})
		return err
	}
	j.synced.Store(s.last)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.syncs.Add(time.Since(start))
	return nil
}

// confirm gives the newest segment its real name, and closes the one before.
func (j *Journal) confirm(s segment) error {
	if err := j.dir.Rename(s.name(), strings.TrimSuffix(s.name(), newSuffix)); err != nil {
		return err
	}
	if err := j.dir.Sync(); err != nil {
		return err
	}
	j.writeMu.Lock()
	j.mu.Lock()
	retired := j.retired
	j.retired, j.segments[len(j.segments)-1].unconfirmed = nil, false
	j.mu.Unlock()
	j.writeMu.Unlock()
	if retired == nil {
		return nil
	}
	return retired.Close()
}
