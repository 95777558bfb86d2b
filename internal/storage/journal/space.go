package journal

import (
	"errors"
	"fmt"
	"syscall"
)

// The journal reserves disk space ahead of its writes, and leaves room for the
// snapshot that will replace it. So it reports a full disk while the records
// that it has already accepted still fit, and while a snapshot can still free
// space.
const (
	reserveStep    = 8 << 20
	wantedHeadroom = 4 << 20
	smallHeadroom  = 256 << 10 // what it takes even from the snapshot's room
	leastHeadroom  = 64 << 10

	// freeingRoom is the least that is left for deletes and expiry when writes that
	// add data are first refused.
	freeingRoom = 2 << 20
)

// Plan is what the journal must know about the next snapshot.
type Plan struct {
	Size  int64  // about how large it will be
	After uint64 // the position of the last one
	// Replaces is the size of the last one.
	Replaces int64
	// Ready means that it will be taken as soon as there is trouble. Deletes then
	// wait for it, rather than use up its room.
	Ready bool
}

// space is the journal's account of the disk, as of the last look and the
// records that were appended since.
type space struct {
	plan     Plan
	room     int64 // free or in hand
	since    int64 // the bytes that the snapshot would replace
	strip    int64 // the most that stripping one segment writes
	headroom int64 // in hand
	denied   error // why no more could be reserved
}

// needed is the room that compaction takes.
func (s *space) needed() int64 { return s.plan.Size + s.strip }

// Expect tells the journal about the next snapshot, and has it look at the disk.
func (j *Journal) Expect(p Plan) {
	j.mu.Lock()
	j.space.plan = p
	j.mu.Unlock()
	j.review()
}

// Spend notes that some of the expected snapshot is about to be written.
func (j *Journal) Spend(bytes int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	s := &j.space
	s.plan.Size, s.room = max(s.plan.Size-bytes, 0), s.room-bytes
}

// Room returns the bytes that the disk has for the journal and a snapshot, and
// how many it must have for every write to be taken.
func (j *Journal) Room() (room, wanted int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return max(j.space.room, 0), j.space.wanted() + smallHeadroom
}

// Cramped reports whether a snapshot should be taken for the room that it would
// free. That is so once this room is more than the disk has to spare, unless it
// is too little to be worth writing all the data for.
func (j *Journal) Cramped() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	s, t := &j.space, j.shortage.Load()
	worthwhile := int64(smallHeadroom)
	switch {
	case t == nil:
		worthwhile = max(worthwhile, s.plan.Size/16, s.room-s.wanted())
	case t.Freeing:
		worthwhile = max(worthwhile, s.plan.Size/16)
	}
	return s.since > 0 && s.since+max(s.plan.Replaces-s.plan.Size, 0) > worthwhile
}

func (s *space) wanted() int64 { return s.needed() + s.plan.Size/8 + freeingRoom }

// charge accounts for a record as it is appended, so that no number of writers
// can get far past a limit before the next look. The caller must hold mu.
func (j *Journal) charge(bytes, stripped int64) {
	s := &j.space
	s.room, s.since = s.room-bytes, s.since+bytes
	if j.shortage.Load() == nil {
		s.plan.Size, s.strip = s.plan.Size+bytes, s.strip+stripped // all of it may be new data
	}
	j.judge()
}

// judge decides whether the disk is short of space, and sets or clears that
// trouble. The caller must hold mu.
func (j *Journal) judge() {
	s, was := &j.space, j.shortage.Load()
	wanted := s.wanted()
	if was != nil {
		wanted += smallHeadroom // so that it does not come and go with each write
	}
	var freeing bool
	cause := error(syscall.ENOSPC)
	switch {
	case s.denied != nil && s.headroom < leastHeadroom:
		cause = s.denied
	case s.room < leastHeadroom:
	case s.plan.Ready && s.since > smallHeadroom && s.room < s.needed()+2*smallHeadroom:
	case s.room < wanted:
		freeing = true
	case s.denied != nil && s.headroom < freeingRoom/2 && !errors.Is(s.denied, syscall.EFBIG): // a quota
		freeing, cause = true, s.denied
	default:
		if was != nil {
			j.shortage.Store(nil)
		}
		return
	}
	if was == nil || was.Freeing != freeing {
		err := fmt.Errorf("the disk has only the room that is kept for deletes and compaction: %w", cause)
		if !freeing {
			err = fmt.Errorf("the disk is full: %w", cause)
		}
		j.shortage.Store(&Trouble{Err: err, Freeing: freeing})
	}
}

// review looks at the disk, unless a failed write is waiting to be tried again.
func (j *Journal) review() {
	j.writeMu.Lock()
	defer j.writeMu.Unlock()
	if len(j.batch.records) == 0 {
		j.reserve()
	}
}

// reserve gets the disk space that it may, and judges what is left. The caller
// must hold writeMu, and no failed write may be waiting to be tried again.
func (j *Journal) reserve() {
	j.mu.Lock()
	size, needed := j.segments[len(j.segments)-1].size, j.space.needed()
	j.mu.Unlock()
	j.reserved = max(j.reserved, size)
	free := j.dir.Free()
	var denied error
	for step := int64(reserveStep); step >= leastHeadroom && j.reserved-size < wantedHeadroom; step /= 2 {
		if step > free-needed-freeingRoom && j.reserved-size+step > smallHeadroom {
			continue
		}
		denied = j.file.Reserve(j.reserved, step)
		if errors.Is(denied, errors.ErrUnsupported) {
			denied = nil
			break
		}
		if denied == nil {
			j.reserved, free = j.reserved+step, free-step
		}
	}

	j.mu.Lock()
	defer j.mu.Unlock()
	s, pending := &j.space, int64(len(j.pending.records))
	s.headroom, s.denied = j.reserved-size, denied
	s.room, s.since, s.strip = free+s.headroom-pending, pending, 0
	for i := range j.segments {
		seg := &j.segments[i]
		if seg.last > s.plan.After {
			s.since += seg.size
		}
		if !seg.stripped {
			s.strip = max(s.strip, seg.eventBytes)
		}
	}
	j.judge()
}
