package journal

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/knell-broker/knell/internal/storage/record"
)

// cursor is where the last call of Events stopped.
type cursor struct {
	first    uint64 // of the segment
	stripped bool
	offset   int64
	position uint64 // no record before offset is later than this
}

// Events returns the events of the synced records from one position to another.
// Only one goroutine may call it. It is quick when it goes on where it stopped.
func (j *Journal) Events(from, to uint64) ([]byte, error) {
	var events []byte
	for from <= to {
		r, s, err := j.openAt(from)
		if err != nil {
			return nil, err
		}
		events, err = j.collect(r, events, from, min(to, s.last))
		r.close()
		if err != nil {
			return nil, err
		}
		from = s.last + 1
	}
	return events, nil
}

// openAt opens the first segment that reaches a position.
func (j *Journal) openAt(position uint64) (*reader, segment, error) {
	segments := j.snapshot()
	i := slices.IndexFunc(segments, func(s segment) bool { return s.last >= position })
	if i < 0 {
		return nil, segment{}, fmt.Errorf("the journal does not reach record %d", position)
	}
	s := segments[i]
	r, err := openReader(j.dir, &s)
	if err != nil {
		return nil, s, err
	}
	// The file itself must say whether it is stripped, as that may be happening now.
	if _, err := r.header(&s); err != nil {
		r.close()
		return nil, s, err
	}
	if c := &j.cursor; c.first != s.first || c.stripped != s.stripped || c.position >= position {
		*c = cursor{first: s.first, stripped: s.stripped, offset: segmentHeaderSize}
	}
	r.seek(j.cursor.offset)
	return r, s, nil
}

func (j *Journal) collect(r *reader, events []byte, from, to uint64) ([]byte, error) {
	for j.cursor.position < to {
		var rec record.Commit
		switch err := r.next(&rec); {
		case errors.Is(err, io.EOF), err == nil && rec.Position > to: // the rest had no events
			return events, nil
		case err != nil:
			return nil, err
		case rec.Position >= from:
			events = append(events, rec.Events...)
		}
		j.cursor.offset, j.cursor.position = r.offset, rec.Position
	}
	return events, nil
}

func (j *Journal) snapshot() []segment {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.segments)
}
