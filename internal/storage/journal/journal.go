package journal

import (
	"cmp"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/knell-broker/knell/internal/base/histogram"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// Policy says when the journal is synced.
type Policy int32

// The policies, as appendfsync names them.
const (
	EverySecond Policy = iota
	Always             // before Wait returns
	Never              // unless Sync is called
)

const (
	// A write that no one waits for is made after a tick, or at this size.
	tick         = 100 * time.Millisecond
	pendingLimit = 1 << 20

	defaultSegmentSize = 64 << 20
)

// Journal is a journal that is open for appending.
type Journal struct {
	dir         vfs.Dir
	id          Identity
	segmentSize int64
	policy      atomic.Int32
	written     atomic.Uint64 // positions
	synced      atomic.Uint64
	nudge, stop chan struct{}
	done        sync.WaitGroup

	// The kinds of trouble, besides syncErr.
	writeErr, suspension, outdated, shortage atomic.Pointer[Trouble]

	cursor cursor // belongs to the one caller of Events

	// The locks, in the order in which they are taken.

	syncMu  sync.Mutex // held to sync
	syncErr atomic.Pointer[Trouble]

	writeMu  sync.Mutex // held to write, and guards these
	file     vfs.Writer
	retired  vfs.Writer // the file before, until it is synced
	reserved int64      // how far file has disk space
	batch    batch      // being written
	nextRoll time.Time  // the earliest, after one has failed

	mu       sync.Mutex // guards the rest
	pending  batch
	failed   []byte // the records in batch, while they cannot be written
	segments []segment
	space    space
	rollErr  error
	syncs    histogram.Histogram
}

// batch is consecutive records.
type batch struct {
	records    []byte
	done       int // bytes that are in the file
	last       uint64
	lastEvent  uint64 // 0 if there is none
	eventBytes int64
}

// Create makes an empty segment, whose first record will have this position.
func Create(dir vfs.Dir, id Identity, first uint64) (*Layout, error) {
	s := newSegment(first)
	return &Layout{Identity: id, dir: dir, segments: []segment{s}}, vfs.Replace(dir, s.name(), func(w vfs.Writer) error {
		_, err := w.Write(s.header(id))
		return err
	})
}

// Open continues a journal that has been replayed or created. It cuts a torn
// tail, and syncs the rest, which a killed process may not have done.
// segmentSize may be 0 for the default.
func Open(l *Layout, policy Policy, segmentSize int64) (*Journal, error) {
	j := &Journal{
		dir: l.dir, id: l.Identity, segments: l.segments, segmentSize: cmp.Or(segmentSize, defaultSegmentSize),
		nudge: make(chan struct{}, 1), stop: make(chan struct{}),
	}
	j.SetPolicy(policy)
	if err := j.reopen(l.discard); err != nil {
		return nil, errors.Join(err, j.closeFiles())
	}
	j.pending.last = l.Last()
	j.written.Store(l.Last())
	if err := j.sync(); err != nil {
		return nil, errors.Join(err, j.closeFiles())
	}
	j.upgrade()
	j.review()
	j.done.Go(j.background)
	return j, nil
}

func (j *Journal) reopen(discard []string) (err error) {
	for _, name := range discard {
		if err := j.dir.Remove(name); err != nil {
			return err
		}
	}
	if err := j.dir.Sync(); err != nil {
		return err
	}
	last := &j.segments[len(j.segments)-1]
	if last.unconfirmed && len(j.segments) > 1 {
		before := &j.segments[len(j.segments)-2]
		if j.retired, err = j.dir.Append(before.name(), before.size); err != nil {
			return err
		}
	}
	j.file, err = j.dir.Append(last.name(), last.size)
	return err
}

// Policy returns the policy.
func (j *Journal) Policy() Policy { return Policy(j.policy.Load()) }

// SetPolicy changes the policy.
func (j *Journal) SetPolicy(p Policy) { j.policy.Store(int32(p)) }

// Append queues a record, and gives it the next position.
func (j *Journal) Append(r *record.Commit) {
	j.mu.Lock()
	defer j.mu.Unlock()
	p := &j.pending
	p.last++
	r.Position = p.last
	before := len(p.records)
	p.records = appendRecord(p.records, r)
	j.charge(int64(len(p.records)-before), strippedSize(r))
	if r.Count > 0 {
		p.lastEvent, p.eventBytes = r.LastEvent, p.eventBytes+strippedSize(r)
	}
	if len(p.records) > pendingLimit {
		j.rouse()
	}
}

func (j *Journal) rouse() {
	select {
	case j.nudge <- struct{}{}:
	default:
	}
}

// Last returns the position of the last record appended.
func (j *Journal) Last() uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.pending.last
}

// Wait returns once the records up to position are as safe as the policy makes them.
func (j *Journal) Wait(position uint64) error {
	if j.Policy() == Always {
		return j.Sync(position)
	}
	return j.flush(position)
}

// Sync returns once the records up to position would survive power loss.
func (j *Journal) Sync(position uint64) error {
	if j.synced.Load() >= position {
		return nil
	}
	j.syncMu.Lock()
	defer j.syncMu.Unlock()
	if j.synced.Load() >= position {
		return nil
	}
	if err := j.flush(j.Last()); j.written.Load() < position {
		return err
	}
	return j.sync()
}

// Written returns the last position that would survive the end of the process.
func (j *Journal) Written() uint64 { return j.written.Load() }

// Synced returns the last position that would survive power loss.
func (j *Journal) Synced() uint64 { return j.synced.Load() }

// Unwritten returns the effects that a stuck journal has not written, and the
// position of the record before them.
func (j *Journal) Unwritten() (effects []byte, before uint64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	before = j.pending.last
	for _, records := range [][]byte{j.failed, j.pending.records} {
		for len(records) > 0 {
			var r record.Commit
			end := frameSize + frame(records).length()
			parseBody(records[frameSize:end], &r)
			effects, records = append(effects, r.Effects...), records[end:]
			before--
		}
	}
	return effects, before
}

// SyncTimes returns how long the syncs took.
func (j *Journal) SyncTimes() histogram.Histogram {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.syncs
}

// background writes what no one waits for, syncs, and tries again after trouble.
// It leaves errors to Trouble. It keeps real time, as the disk does.
func (j *Journal) background() {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for lastSync := time.Now(); ; {
		select {
		case <-j.stop:
			return
		case <-j.nudge:
		case <-ticker.C:
		}
		j.upgrade()
		j.writeMu.Lock()
		if j.write() == nil && j.shortage.Load() != nil {
			j.reserve()
		}
		j.writeMu.Unlock()

		due := j.Policy() != Never && time.Since(lastSync) >= time.Second-tick
		if j.active().unconfirmed || due && j.synced.Load() < j.written.Load() {
			lastSync = time.Now()
			j.syncMu.Lock()
			_ = j.sync()
			j.syncMu.Unlock()
		}
	}
}

// Close writes and syncs what is pending.
func (j *Journal) Close() error {
	close(j.stop)
	j.done.Wait()
	j.syncMu.Lock()
	defer j.syncMu.Unlock()
	j.writeMu.Lock()
	err := j.write()
	j.writeMu.Unlock()
	return errors.Join(err, j.sync(), j.closeFiles())
}

func (j *Journal) closeFiles() (err error) {
	for _, f := range []vfs.Writer{j.retired, j.file} {
		if f != nil {
			err = errors.Join(err, f.Close())
		}
	}
	return err
}
