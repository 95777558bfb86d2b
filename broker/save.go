package broker

import (
	"errors"
	"runtime"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/datadir"
	"github.com/knell-broker/knell/internal/journal"
)

const (
	// upkeepEvery is how often the feed's progress is stored, and segments that
	// no one needs are removed.
	upkeepEvery = 250 * time.Millisecond

	// retryAfter spaces automatic snapshots while they fail.
	retryAfter = 5 * time.Second
)

var errStopping = errors.New("the server is stopping")

// saves is the state of snapshots. The engine lock guards it.
type saves struct {
	wanted, running saveRequest
	onClose         bool

	snapshot        datadir.Snapshot // the one on disk
	changes         uint64           // that the keyspace had counted at its moment
	count           int64
	finished, tried time.Time
	err             error // of the last try
}

// saveRequest is everyone who is served by one snapshot.
type saveRequest struct {
	purpose command.Purpose
	begun   []func()
	done    []func(error)
}

func (r *saveRequest) announceBegun() {
	for _, f := range r.begun {
		f()
	}
	r.begun = nil
}

// requestSave needs the engine lock.
func (s *Server) requestSave(purpose command.Purpose, begun func(), done func(error)) {
	r := &s.saves.wanted
	if r.purpose |= purpose; begun != nil {
		r.begun = append(r.begun, begun)
	}
	if done != nil {
		r.done = append(r.done, done)
	}
	signal(s.wakeSaver)
}

func (s *Server) unsaved() int64 { return int64(s.keys.Stats().Changes - s.saves.changes) }

// saveIfDue applies the save rules and the rule for compaction.
func (s *Server) saveIfDue() {
	v, now := &s.saves, s.keys.Now()
	if v.wanted.purpose|v.running.purpose != 0 || v.err != nil && now.Sub(v.tried).Abs() < retryAfter {
		return
	}
	if !s.loading() && slices.ContainsFunc(s.config.Save, func(r config.SaveRule) bool {
		return s.unsaved() >= r.Changes && int64(now.Sub(v.finished).Abs()/time.Second) >= r.Seconds
	}) {
		s.requestSave(command.ForBackup, nil, nil)
	}
	if s.config.CompactGrowth > 0 && s.needsCompaction() {
		s.requestSave(command.ForCompaction, nil, nil)
	}
}

func (s *Server) needsCompaction() bool {
	var size, snapshot int64
	switch {
	case s.member != nil:
		size, snapshot = s.member.sizes()
	case s.journal != nil:
		_, size = s.journal.Size(s.saves.snapshot.Position)
		snapshot = s.saves.snapshot.Size
		if t := s.journal.Trouble(); t != nil && !t.Stuck && size > max(snapshot, 1<<20) {
			return true // it may free the disk
		}
	}
	return size > s.config.CompactMinSize && float64(size) > float64(s.config.CompactGrowth)/100*float64(snapshot)
}

// saver is the goroutine that takes snapshots and looks after the directory.
func (s *Server) saver() {
	var tick <-chan time.Time
	if s.journal != nil {
		ticker := time.NewTicker(upkeepEvery)
		defer ticker.Stop()
		tick = ticker.C
	}
	var upkeep upkeep
	for {
		select {
		case <-s.stopping:
			return
		case <-tick:
			upkeep.run(s)
		case <-s.wakeSaver:
			s.begin()
			s.saves.running, s.saves.wanted = s.saves.wanted, saveRequest{}
			purpose := s.saves.running.purpose
			s.commit(nil)
			if purpose != 0 {
				err := s.saveFor(purpose)
				upkeep.run(s)
				s.finishSave(err)
			}
		}
	}
}

// saveFor takes one snapshot for every purpose, or in a replica set, where a
// backup goes to the disk and the log's own to NATS, one for each.
func (s *Server) saveFor(purpose command.Purpose) (err error) {
	if s.member == nil || purpose&command.ForBackup != 0 {
		err = s.save(s.stopping)
	}
	if s.member != nil && purpose&command.ForCompaction != 0 {
		err = errors.Join(err, s.member.compact(s.stopping))
	}
	return err
}

func (s *Server) finishSave(err error) {
	if err != nil && !errors.Is(err, errStopping) {
		s.log.Error("the snapshot failed", "error", err)
	}
	s.begin()
	defer s.commit(nil)
	r := s.saves.running
	s.saves.running, s.saves.tried, s.saves.err = saveRequest{}, s.keys.Now(), err
	r.announceBegun()
	for _, f := range r.done {
		f(err)
	}
}

// save takes one snapshot, unless cancel is closed first.
func (s *Server) save(cancel <-chan struct{}) error {
	start := time.Now()
	err := s.lockDir()
	switch {
	case err != nil:
	case s.journal != nil:
		err = s.journal.Roll()
	default:
		err = s.rejectJournal()
	}
	if err != nil {
		return err
	}

	s.begin()
	if s.member != nil && !s.member.whole {
		s.commit(nil)
		return errors.New("the set's data is not loaded")
	}
	var mark datadir.Mark
	safe := func() error { return nil } // a snapshot must not be ahead of its journal or log
	if m := s.member; m != nil {
		ticket := m.ticket
		safe = func() error { return m.node.Wait(ticket) }
	}
	if s.journal != nil {
		mark = datadir.Mark{Journal: s.saves.snapshot.Journal, Position: s.journal.Last(), LastEvent: s.changes.events.Last}
		safe = func() error { return s.journal.Sync(mark.Position) }
	}
	saver, changes := datadir.StartSaving(s.keys, mark), s.keys.Stats().Changes
	s.saves.running.announceBegun()
	s.commit(nil)

	size, err := saver.Finish(s.dir, s.stepper(cancel), safe)
	if err != nil {
		return err
	}

	s.log.Info("took a snapshot", "bytes", size, "took", time.Since(start).Round(time.Millisecond))
	s.begin()
	defer s.commit(nil)
	s.saves.snapshot, s.saves.changes, s.saves.finished = datadir.Snapshot{Mark: mark, Size: size}, changes, s.keys.Now()
	s.saves.count++
	return nil
}

// stepper runs a snapshot's steps under the engine lock, until cancel is closed.
func (s *Server) stepper(cancel <-chan struct{}) func(step func()) error {
	return func(step func()) error {
		s.mu.Lock()
		step()
		s.mu.Unlock()
		runtime.Gosched() // let whoever waited have the lock
		select {
		case <-cancel:
			return errStopping
		default:
			return nil
		}
	}
}

// upkeep remembers what it has logged, so that it logs each trouble once.
type upkeep struct {
	trouble *journal.Trouble
	failing bool
}

func (u *upkeep) run(s *Server) {
	if s.journal == nil {
		return
	}
	switch t := s.journal.Trouble(); {
	case t == u.trouble:
	case t != nil:
		s.log.Error("refusing writes and holding expiry, because the journal cannot take them", "error", t.Err)
		u.trouble = t
	default:
		s.log.Info("the journal takes writes again")
		u.trouble = nil
	}

	s.mu.Lock()
	position := s.saves.snapshot.Position
	s.mu.Unlock()
	keep, err := s.backlog.Checkpoint(false)
	if err = errors.Join(err, s.journal.Compact(position, keep)); err != nil && !u.failing {
		s.log.Error("cannot compact the journal or store the feed's progress", "error", err)
	}
	u.failing = err != nil
}

// closeStorage runs when nothing else does.
func (s *Server) closeStorage() (err error) {
	if s.saves.onClose && !s.loading() && (s.unsaved() > 0 || s.saves.count == 0) {
		err = s.save(nil)
	}
	if s.journal != nil {
		err = errors.Join(err, s.journal.Close())
		if _, stateErr := s.backlog.Checkpoint(true); stateErr != nil { // it also says how far the journal is synced
			s.log.Warn("cannot store the feed's progress", "error", stateErr)
		}
	}
	if s.dirLock != nil {
		err = errors.Join(err, s.dirLock.Close())
	}
	return err
}
