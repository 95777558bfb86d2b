package journal

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// Layout is a journal as it lies on disk. Finding and replaying it change nothing.
type Layout struct {
	Identity
	Synced uint64  // a position known to have been synced, up to which no write can be unfinished
	Torn   *Damage // where Replay found the unfinished tail that Open will cut, or nil

	dir      vfs.Dir
	segments []segment
	discard  []string // segments that are all tail
}

// Find returns the journal in a directory, or nil if there is none.
func Find(dir vfs.Dir) (*Layout, error) {
	names, err := dir.List()
	if err != nil {
		return nil, err
	}
	l := &Layout{dir: dir}
	for _, name := range names {
		switch s, ok := parseName(name); {
		case !ok:
		case s.unconfirmed && stillborn(dir, &s):
			l.discard = append(l.discard, name)
		default:
			l.segments = append(l.segments, s)
		}
	}
	if len(l.segments) == 0 {
		return nil, nil
	}
	r, err := openReader(dir, &l.segments[0])
	if err != nil {
		return nil, err
	}
	defer r.close()
	l.Identity, err = r.header(&l.segments[0])
	return l, err
}

// stillborn reports whether a segment's header was never completely written.
func stillborn(dir vfs.Dir, s *segment) bool {
	file, err := dir.Open(s.name())
	if err != nil {
		return false // Replay will report it
	}
	defer file.Close()
	return file.Size() < segmentHeaderSize
}

// Last returns the last position that Replay read.
func (l *Layout) Last() uint64 { return l.segments[len(l.segments)-1].last }

// Whole reports whether the journal goes back to when the data was empty.
func (l *Layout) Whole() bool {
	return l.ID != 0 && l.Origin == 0 && l.segments[0].first == 1 && !l.segments[0].stripped
}

// Reaches reports whether the journal can go on from a snapshot at a position.
func (l *Layout) Reaches(snapshot uint64) bool {
	return l.Last() >= snapshot && !l.segments[len(l.segments)-1].stripped
}

// Files returns the number of segments and their total size.
func (l *Layout) Files() (count int, bytes int64) {
	for _, s := range l.segments {
		bytes += s.size
	}
	return len(l.segments), bytes
}

// After returns the segments after one. superseded reports whether a snapshot at
// a position holds all the effects before them.
func (l *Layout) After(name string, snapshot uint64) (after []string, superseded bool) {
	later := l.segments[1+slices.IndexFunc(l.segments, func(s segment) bool { return s.name() == name }):]
	for _, s := range later {
		after = append(after, s.name())
	}
	return after, len(later) > 0 && later[0].first <= snapshot+1
}

// Replay visits every record. It checks that none is missing after the position
// of the snapshot. Events may skip numbers, if for a time none was kept. An error
// from visit comes back with the record's place.
func (l *Layout) Replay(snapshot uint64, visit func(*record.Commit) error) error {
	p := replay{Layout: l, applied: snapshot, visit: visit}
	for i := range l.segments {
		err := p.segment(&l.segments[i])
		var d *Damage
		if !errors.As(err, &d) {
			if err != nil {
				return err
			}
			continue
		}
		// A segment that still has the suffix .new was never synced, and nor was the
		// end of the segment before it.
		later := l.segments[i+1:]
		unsynced := len(later) == 0 || len(later) == 1 && later[0].unconfirmed
		d.torn = d.torn && l.segments[i].last >= l.Synced
		if !unsynced || !d.torn && (d.Offset > 0 || !l.segments[i].unconfirmed || i == 0) {
			return d
		}
		l.Torn = d
		if d.Offset == 0 {
			later = l.segments[i:]
		}
		for _, s := range later {
			l.discard = append(l.discard, s.name())
		}
		l.segments = l.segments[:len(l.segments)-len(later)]
		break
	}
	return nil
}

type replay struct {
	*Layout
	visit     func(*record.Commit) error
	applied   uint64 // the data is complete up to here
	position  uint64 // of the last record read
	lastEvent uint64 // of the last record read that had any
}

func (p *replay) segment(s *segment) error {
	r, err := openReader(p.dir, s)
	if err != nil {
		return err
	}
	defer r.close()
	switch id, err := r.header(s); {
	case err != nil:
		return err
	case id != p.Identity:
		return r.damage(false, "it belongs to another journal")
	case s.first > p.applied+1:
		return r.damage(false, "the records from %d to %d, which come before it, are missing", p.applied+1, s.first-1)
	}
	for {
		s.size = r.offset
		var rec record.Commit
		if err := r.next(&rec); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		switch first := rec.LastEvent - uint64(rec.Count) + 1; {
		case rec.Position <= p.position || !s.stripped && rec.Position != s.last+1:
			return r.damage(false, "record %d is out of order", rec.Position)
		case s.stripped && rec.Position > p.applied:
			return r.damage(false, "it follows a snapshot that is newer than the one here")
		case rec.Count > 0 && first <= p.lastEvent:
			return r.damage(false, "event %d follows event %d", first, p.lastEvent)
		}
		if err := p.visit(&rec); err != nil {
			return fmt.Errorf("%s, offset %d: %w", r.path, r.start, err)
		}
		s.last, p.position, p.applied = rec.Position, rec.Position, max(p.applied, rec.Position)
		if rec.Count > 0 {
			s.lastEvent, p.lastEvent, s.eventBytes = rec.LastEvent, rec.LastEvent, s.eventBytes+strippedSize(&rec)
		}
	}
}
