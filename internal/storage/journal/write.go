package journal

import (
	"errors"
	"strings"
	"time"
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

// write writes all that has been appended. The caller must hold writeMu.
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
	if err := j.writeRest(); err != nil {
		j.mu.Lock()
		j.failed = b.records
		j.mu.Unlock()
		j.writeErr.CompareAndSwap(nil, &Trouble{Err: err, Stuck: true})
		return err
	}

	j.mu.Lock()
	s := &j.segments[len(j.segments)-1]
	s.last, s.lastEvent, s.size = b.last, max(s.lastEvent, b.lastEvent), s.size+int64(len(b.records))
	s.eventBytes += b.eventBytes
	size := s.size
	j.failed = nil
	j.mu.Unlock()
	b.records, b.done = b.records[:0], 0
	if cap(b.records) > 4*pendingLimit {
		b.records = nil
	}

	if j.reserved-size < wantedHeadroom {
		j.reserve() // first, so that whoever hears of this write also meets the trouble
	}
	j.writeErr.Store(nil)
	j.written.Store(b.last)
	if size >= j.segmentSize && time.Now().After(j.nextRoll) && !j.active().unconfirmed {
		if j.roll() != nil { // RollError tells of it, and this segment grows
			j.nextRoll = time.Now().Add(tick)
		}
		j.reserve()
	}
	return nil
}

// writeRest writes what the file lacks of the batch. The caller must hold
// writeMu.
func (j *Journal) writeRest() error {
	if j.outdated.Load() != nil && j.active().version < version {
		return errors.New("the journal's newest segment has an earlier format, and a new one cannot be begun")
	}
	n, err := j.file.Write(j.batch.records[j.batch.done:])
	j.batch.done += n
	return err
}

func (j *Journal) active() segment {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.segments[len(j.segments)-1]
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
		j.syncErr.Store(&Trouble{Err: err, Stuck: true, Unsynced: j.Policy() == Always})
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
