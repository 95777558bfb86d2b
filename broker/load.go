package broker

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/keyspace"
)

// lockDir takes the data directory, unless the server has it. Only Open and
// then whoever takes snapshots may call it.
func (s *Server) lockDir() error {
	if s.disk.held != nil {
		return nil
	}
	held, err := vfs.Hold(s.dirPath, datadir.IsData)
	if err != nil {
		return err
	}
	s.disk.held = held
	if vfs.IsOS(s.dir) { // a test may have given another
		s.dir = held
	}
	return nil
}

// rejectJournal keeps a server that has no journal away from another's. It would
// start from stale data, and its snapshots would leave that journal without its own.
func (s *Server) rejectJournal() error {
	if names, _ := s.dir.List(); !slices.ContainsFunc(names, journal.IsSegment) {
		return nil
	}
	return fmt.Errorf("%s has a journal, which appendonly no would leave behind: use appendonly yes or another --dir; "+
		"to drop the journal for good, start with it, run SHUTDOWN SAVE and remove journal-* and feed.state", s.dirPath)
}

// load fills the keyspace and the backlog, and opens the journal.
func (s *Server) load(segmentSize int64) error {
	cfg := s.config
	if cfg.AppendOnly || len(cfg.Save) > 0 {
		if err := s.lockDir(); err != nil {
			return err
		}
	} else if _, err := s.dir.List(); errors.Is(err, fs.ErrNotExist) {
		return nil // memory only: it makes no directory unless it is asked to save
	}
	err := s.rejectMember()
	if err == nil && !cfg.AppendOnly {
		err = s.rejectJournal()
	}
	if err != nil {
		return err
	}
	found, err := s.readDir(s.keys, s.backlog)
	if err != nil {
		return err
	}
	if s.saves.snapshot = found.Snapshot; !cfg.AppendOnly {
		return nil
	}
	return s.openJournal(found, segmentSize)
}

// readDir changes no file.
func (s *Server) readDir(keys *keyspace.Keyspace, feed *backlog.Backlog) (*datadir.Contents, error) {
	start := time.Now()
	meter := vfs.NewMeter(s.dir)
	stopReporting := s.reportProgress(meter)
	found, err := datadir.Load(meter, keys, feed.Restore)
	stopReporting()
	if found.Orphaned && !s.config.AppendOnly && !s.config.Replica.On {
		s.log.Warn("this directory has had a journal, and with appendonly no the data is the snapshot's alone; remove feed.state if that is meant", "dir", s.dirPath)
		err = nil
	}
	if err != nil && datadir.FindRemedy(s.dir, found, err) != nil {
		return nil, fmt.Errorf("%w\nRun `knell check --dir %s` to see what a repair would lose, and add --repair to accept that", err, s.dirPath)
	} else if err != nil {
		return nil, err
	}
	for _, remark := range found.Snapshot.Remarks {
		s.log.Warn("the snapshot was not loaded exactly as it is", "remark", remark)
	}
	if found.Snapshot.Size > 0 || found.Journal != nil {
		s.log.Info("loaded the data", "dir", s.dirPath, "snapshot_keys", found.Snapshot.Keys,
			"journal_records", found.Records, "took", time.Since(start).Round(time.Millisecond))
	}
	return found, nil
}

// reportProgress logs how far a load has come, until stop is called.
func (s *Server) reportProgress(meter *vfs.Meter) (stop func()) {
	ticker, done := time.NewTicker(2*time.Second), make(chan struct{})
	go func() {
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				file, percent := meter.Progress()
				s.log.Info("still loading", "file", file, "percent", percent)
			case <-done:
				return
			}
		}
	}()
	return func() { done <- struct{}{} }
}

func (s *Server) openJournal(found *datadir.Contents, segmentSize int64) (err error) {
	if err := found.Prepare(s.dir); err != nil {
		return err
	}
	if found.Orphaned {
		s.log.Warn("the journal is gone, so the data is the snapshot's alone and the feed begins a new history")
	}
	if torn := found.Journal.Torn; torn != nil {
		s.log.Warn("cutting a write that a crash left unfinished", "file", torn.Path, "offset", torn.Offset, "bytes", torn.Bytes)
	}
	// The state comes first, since the journal will reserve what room there is.
	if err := s.resumeFeed(found); err != nil {
		return err
	}
	if s.journal, err = journal.Open(found.Journal, s.syncPolicy(), segmentSize); err != nil {
		return err
	}
	s.disk.gate = &journalGate{journal: s.journal, last: s.journal.Last()}
	s.gate = s.disk.gate
	s.saves.snapshot, s.changes.LastEvent = found.Snapshot, found.LastEvent
	s.saves.memory = s.dataMemory()
	s.planSnapshot()
	return nil
}

func (s *Server) syncPolicy() journal.Policy {
	return map[string]journal.Policy{"everysec": journal.EverySecond, "always": journal.Always, "no": journal.Never}[s.config.AppendFsync]
}

func (s *Server) showEvents() error {
	if s.config.Feed.StreamLength == 0 {
		return nil
	}
	s.begin()
	defer s.commit(nil)
	if db := s.keys.ShowEvents(); db != nil {
		return fmt.Errorf("database %d has a key named %s, which feed-stream-maxlen would hide: start without that setting and rename the key",
			db.Number(), keyspace.EventsKey)
	}
	return nil
}
