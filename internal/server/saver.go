package server

import (
	"errors"
	"runtime"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/config"
)

const (
	// UpkeepEvery is how often a store does its chores. Like the disk, they keep real time.
	UpkeepEvery = 250 * time.Millisecond

	// retryAfter spaces automatic snapshots while they fail.
	retryAfter = 5 * time.Second
)

// ErrStopping is why a snapshot is abandoned when the server stops.
var ErrStopping = errors.New("the server is stopping")

// saves decides when snapshots are taken, and who hears of them. The store takes them.
type saves struct {
	wake            chan struct{}
	wanted, running saveRequest
	onClose         bool

	changes         uint64 // that the keyspace had counted at the last snapshot's moment
	count           int64
	finished, tried time.Time
	err             error // of the last try
}

// saveRequest is everyone who is served by one snapshot.
type saveRequest struct {
	purpose admin.Purpose
	begun   []func()
	done    []func(error)
}

func (r *saveRequest) announceBegun() {
	for _, f := range r.begun {
		f()
	}
	r.begun = nil
}

// Save asks for a snapshot that begins after this call. begun is called once its
// moment is fixed or it has failed, and done at its end. Both run under the engine
// lock, and either may be nil.
func (l *Locked) Save(purpose admin.Purpose, begun func(), done func(error)) {
	r := &l.saves.wanted
	r.purpose |= purpose
	if begun != nil {
		r.begun = append(r.begun, begun)
	}
	if done != nil {
		r.done = append(r.done, done)
	}
	signal(l.saves.wake)
}

// Saving returns what the snapshots that are asked for or in progress are for.
func (l *Locked) Saving() admin.Purpose { return l.saves.wanted.purpose | l.saves.running.purpose }

// SaveError returns the error of the last snapshot that was asked for, or nil.
func (l *Locked) SaveError() error { return l.saves.err }

func (l *Locked) unsaved() int64 { return int64(l.Keys.Stats().Changes - l.saves.changes) }

// saveIfDue applies the save rules and the rule for compaction.
func (l *Locked) saveIfDue() {
	v, now := &l.saves, l.Keys.Now()
	if l.Saving() != 0 || v.err != nil && now.Sub(v.tried).Abs() < retryAfter {
		return
	}
	applies := func(r config.SaveRule) bool {
		return l.unsaved() >= r.Changes && int64(now.Sub(v.finished).Abs()/time.Second) >= r.Seconds
	}
	if !l.Engine.Loading() && slices.ContainsFunc(l.Config.Save, applies) {
		l.Save(admin.ForBackup, nil, nil)
	}
	sizes, growth := l.server.store.Compaction(l), float64(l.Config.CompactGrowth)/100
	if growth > 0 && sizes.Log > l.Config.CompactMinSize && float64(sizes.Log) > growth*float64(sizes.Snapshot) {
		l.Save(admin.ForCompaction, nil, nil)
	}
}

// saver is the goroutine in which the store takes snapshots and does its chores.
func (s *Server) saver() {
	l := s.Lock()
	wanted := l.saves.wake
	l.Unlock()
	ticker := time.NewTicker(UpkeepEvery)
	defer ticker.Stop()
	for {
		select {
		case <-s.life.stopping:
			return
		case <-ticker.C:
			s.store.Upkeep()
		case <-wanted:
			s.saveAsWanted()
		}
	}
}

func (s *Server) saveAsWanted() {
	l := s.Begin()
	l.saves.running, l.saves.wanted = l.saves.wanted, saveRequest{}
	purpose := l.saves.running.purpose
	l.Commit()
	if purpose == 0 {
		return
	}

	err := s.store.Save(purpose)
	s.store.Upkeep()

	l = s.Begin()
	defer l.Commit()
	r := l.saves.running
	l.saves.running, l.saves.tried, l.saves.err = saveRequest{}, l.Keys.Now(), err
	r.announceBegun()
	for _, f := range r.done {
		f(err)
	}
}

// SnapshotBegun is how a store says that it has fixed the moment of a snapshot for the
// disk. If the snapshot succeeds, the store calls taken.
func (l *Locked) SnapshotBegun() (taken func(*Locked)) {
	changes := l.Keys.Stats().Changes
	l.saves.running.announceBegun()
	return func(l *Locked) {
		l.saves.changes, l.saves.finished = changes, l.Keys.Now()
		l.saves.count++
	}
}

// Stepper returns a function that runs one step of a snapshot under the engine lock.
// It returns ErrStopping once cancel is closed.
func (s *Server) Stepper(cancel <-chan struct{}) func(step func()) error {
	return func(step func()) error {
		l := s.Lock()
		step()
		l.Unlock()
		runtime.Gosched() // let whoever waited have the lock
		select {
		case <-cancel:
			return ErrStopping
		default:
			return nil
		}
	}
}

// Ending is what a store must know as it closes.
type Ending struct {
	Served  bool // the server got as far as serving, and its data is intact
	Save    bool // a last snapshot is due
	Skipped bool // one would be, but the data holds half a script
}

// Ending describes a server that has stopped.
func (l *Locked) Ending() Ending {
	wanted := l.saves.onClose && !l.Engine.Loading()
	return Ending{
		Served:  l.serving && l.Intact(),
		Save:    wanted && l.Intact() && (l.unsaved() > 0 || l.saves.count == 0),
		Skipped: wanted && !l.Intact(),
	}
}
