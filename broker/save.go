package broker

import (
	"errors"
	"runtime"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/storage/datadir"
)

// retryAfter spaces automatic snapshots while they fail.
const retryAfter = 5 * time.Second

var errStopping = errors.New("the server is stopping")

// saves is the state of snapshots. The engine lock guards it.
type saves struct {
	wanted, running saveRequest
	onClose         bool
	skipped         bool // one was due at the close, but memory holds half a script

	snapshot        datadir.Snapshot // the one on disk
	changes         uint64           // that the keyspace had counted at its moment
	memory          int64            // that the data took then, or when it was loaded
	count           int64
	finished, tried time.Time
	err             error // of the last try
	failed          saveErrors
}

// saveErrors is the outcome of the last try at each of a snapshot's two jobs.
type saveErrors struct {
	snapshot   error // writing dump.rdb
	compaction error // making the journal or the replica set's log needless up to there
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
	}
	return size > s.config.CompactMinSize && float64(size) > float64(s.config.CompactGrowth)/100*float64(snapshot)
}

// saver is the goroutine that takes snapshots and looks after the directory.
func (s *Server) saver() {
	ticker := time.NewTicker(upkeepEvery)
	defer ticker.Stop()
	for {
		select {
		case <-s.stopping:
			return
		case <-ticker.C:
			s.upkeep()
		case <-s.wakeSaver:
			s.begin()
			s.saves.running, s.saves.wanted = s.saves.wanted, saveRequest{}
			purpose := s.saves.running.purpose
			s.commit(nil)
			if purpose != 0 {
				s.watchDir(s.stopping)
				failed, err := s.saveFor(purpose)
				s.upkeep()
				s.finishSave(failed, err)
			}
		}
	}
}

// saveFor takes one snapshot for every purpose, or in a replica set, where a
// backup goes to the disk and the log's own to NATS, one for each.
func (s *Server) saveFor(purpose command.Purpose) (failed saveErrors, err error) {
	failed = s.saves.failed // only this goroutine changes it
	if s.member == nil || purpose&command.ForBackup != 0 {
		err = s.save(s.stopping)
		s.logFailure("the snapshot failed", err)
		failed.snapshot = err
	}
	switch compacting := purpose&command.ForCompaction != 0; {
	case s.member != nil && compacting:
		failed.compaction = s.member.compact(s.stopping)
		s.logFailure("cannot compact the replica set's log", failed.compaction)
		err = errors.Join(err, failed.compaction)
	case s.member == nil && (compacting || err == nil): // every snapshot compacts a journal
		failed.compaction = err
	}
	return failed, err
}

func (s *Server) logFailure(message string, err error) {
	if err != nil && !errors.Is(err, errStopping) {
		s.log.Error(message, "error", err)
	}
}

func (s *Server) finishSave(failed saveErrors, err error) {
	s.begin()
	defer s.commit(nil)
	r := s.saves.running
	s.saves.running, s.saves.tried, s.saves.err, s.saves.failed = saveRequest{}, s.keys.Now(), err, failed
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
	dir := s.dir
	safe := func() error { return nil } // a snapshot must not be ahead of its journal or log
	if m := s.member; m != nil {
		ticket := m.ticket
		safe = func() error { return m.node.Wait(ticket) }
	}
	if s.journal != nil {
		mark = datadir.Mark{Journal: s.saves.snapshot.Journal, Position: s.journal.Last(), LastEvent: s.changes.LastEvent}
		safe = func() error { return s.journal.Sync(mark.Position) }
		dir = reservedDir{dir, s.journal}
	}
	s.noteUndelivered()
	saver, changes := datadir.StartSaving(s.keys, mark), s.keys.Stats().Changes
	memory := s.dataMemory()
	s.saves.running.announceBegun()
	s.commit(nil)

	size, err := saver.Finish(dir, s.stepper(cancel), safe)
	if err != nil {
		return err
	}

	s.log.Info("took a snapshot", "bytes", size, "took", time.Since(start).Round(time.Millisecond))
	s.begin()
	defer s.commit(nil)
	s.saves.snapshot, s.saves.changes, s.saves.finished = datadir.Snapshot{Mark: mark, Size: size}, changes, s.keys.Now()
	s.saves.memory = memory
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

// closeStorage runs when nothing else does.
func (s *Server) closeStorage() (err error) {
	if s.serving && !s.abandoned { // or memory holds what must not be saved
		s.disk.nextMend = time.Time{}
		s.watchDir(nil)
	}
	s.noteUndelivered()
	if s.saves.skipped && s.journal == nil && s.member == nil {
		err = errors.New("a script that had written was stopped halfway, so no last snapshot was taken, and the changes since the one before are lost")
	}
	if s.saves.onClose && !s.loading() && (s.unsaved() > 0 || s.saves.count == 0) {
		err = s.save(nil)
	}
	if s.journal != nil {
		closeErr := s.journal.Close()
		if err = errors.Join(err, closeErr); closeErr == nil {
			s.boot = "" // nothing is left that the machine could lose
		}
		if _, stateErr := s.backlog.Checkpoint(true); stateErr != nil { // it also says how far the journal is synced
			s.log.Warn("cannot store the feed's progress", "error", stateErr)
		}
	}
	if s.disk.held != nil {
		err = errors.Join(err, s.rescue(), s.disk.held.Close())
	}
	return err
}
