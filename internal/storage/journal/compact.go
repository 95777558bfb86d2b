package journal

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"syscall"

	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// Size returns the bytes in all segments, and in those that a snapshot at a
// position does not supersede.
func (j *Journal) Size(snapshot uint64) (total, sinceSnapshot int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, s := range j.segments {
		total += s.size
		if s.last > snapshot {
			sinceSnapshot += s.size
		}
	}
	return total, sinceSnapshot
}

// Compact removes the effects that a snapshot at a position holds, and with them
// the events before the number keep. Only one goroutine may call it.
func (j *Journal) Compact(snapshot, keep uint64) error {
	segments := j.snapshot()
	for i, s := range segments[:len(segments)-1] {
		var err error
		switch {
		case s.last > snapshot || segments[i+1].unconfirmed:
			return nil
		case s.lastEvent < keep:
			err = j.remove(&s)
		case !s.stripped:
			err = j.strip(&s)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Discard removes a segment, by name, whose contents are lost and whose effects a
// snapshot holds. It returns the positions that were in it, and does nothing to a
// file that is not a segment. Only the goroutine that calls Compact may call it.
func (j *Journal) Discard(name string, snapshot uint64) (first, last uint64, err error) {
	segments := j.snapshot()
	for _, s := range segments[:len(segments)-1] {
		if s.name() == name && s.last <= snapshot {
			return s.first, s.last, j.remove(&s)
		}
	}
	return 0, 0, nil
}

func (j *Journal) remove(s *segment) error {
	if err := j.dir.Remove(s.name()); err != nil {
		return err
	}
	j.mu.Lock()
	j.segments = slices.DeleteFunc(j.segments, func(other segment) bool { return other.first == s.first })
	j.mu.Unlock()
	return j.dir.Sync() // before the next goes, or power loss could leave a hole
}

// strip rewrites a segment with its events alone.
func (j *Journal) strip(s *segment) error {
	if free := j.dir.Free(); free < s.eventBytes { // trying would fill the disk for everyone
		return fmt.Errorf("%s cannot shrink until its events have been delivered, or %d bytes more are free: %w",
			j.dir.Path(s.name()), s.eventBytes-free, syscall.ENOSPC)
	}
	r, err := openReader(j.dir, s)
	if err != nil {
		return err
	}
	defer r.close()
	r.seek(segmentHeaderSize)
	s.stripped = true
	err = vfs.Replace(j.dir, s.name(), func(file vfs.Writer) (err error) {
		s.size, err = copyEvents(file, s.header(j.id), r)
		return err
	})
	if err == nil {
		j.mu.Lock()
		j.segments[slices.IndexFunc(j.segments, func(other segment) bool { return other.first == s.first })] = *s
		j.mu.Unlock()
	}
	return err
}

func copyEvents(file io.Writer, header []byte, r *reader) (size int64, err error) {
	w := bufio.NewWriterSize(file, 128<<10)
	for buf := header; ; {
		if _, err := w.Write(buf); err != nil {
			return 0, err
		}
		size += int64(len(buf))
		var rec record.Commit
		if err := r.next(&rec); errors.Is(err, io.EOF) {
			return size, w.Flush()
		} else if err != nil {
			return 0, err
		}
		buf, rec.Effects = buf[:0], nil
		if rec.Count > 0 {
			buf = appendRecord(buf, &rec)
			seal(buf)
		}
	}
}
