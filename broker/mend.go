package broker

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/journal"
)

// retryMendAfter spaces the attempts to mend the directory, while they fail.
const retryMendAfter = time.Second

// watchDir notices when someone else has removed, replaced or overwritten the data
// directory or a file in it. It refuses writes, which would not be there at the
// next start, until it has mended that.
func (s *Server) watchDir(cancel <-chan struct{}) {
	d := &s.disk
	if d.held == nil {
		return
	}
	found := d.held.Check()
	if found.Relocked || found.Err != nil && d.dirErr == nil {
		s.mu.Lock()
		d.faults++
		s.mu.Unlock()
	}
	if found.Relocked {
		s.log.Warn("the data directory's lock file was removed or replaced, and has been made again", "dir", s.dirPath)
	}
	if found.Err == nil && d.dirErr == nil {
		return
	}
	if found.Err != nil {
		s.suspend(found.Err)
	}
	if time.Now().Before(d.nextMend) {
		return
	}
	err := s.mend(found.Spoiled, cancel)
	s.note(&d.mendErr, err, "cannot mend the data directory, and will keep trying")
	if err != nil {
		d.nextMend = time.Now().Add(retryMendAfter)
		return
	}
	s.suspend(nil)
	s.log.Warn("mended the data directory, which holds all the data again", "dir", s.dirPath)
}

func (s *Server) suspend(err error) {
	if s.journal != nil {
		s.journal.Suspend(err)
	}
	s.note(&s.disk.dirErr, err, "the data directory was changed under the running server")
}

// mend puts back the files that the server still has open, and writes anew from
// memory the ones that are spoiled, which means that their contents are lost.
func (s *Server) mend(spoiled []string, cancel <-chan struct{}) error {
	setAside, err := s.disk.held.Restore()
	for _, path := range setAside {
		s.log.Warn("set aside a file that had taken the place of the server's own", "file", path)
	}
	switch {
	case err != nil:
	case slices.ContainsFunc(spoiled, journal.IsSegment):
		err = s.replaceSegments(spoiled, cancel)
	case slices.Contains(spoiled, datadir.SnapshotName):
		err = s.save(cancel)
	}
	if err == nil && s.journal != nil {
		_, err = s.backlog.Checkpoint(true)
	}
	if err != nil {
		return err
	}
	return s.disk.held.Check().Err
}

// replaceSegments takes a snapshot in place of spoiled segments. Their events are lost.
func (s *Server) replaceSegments(spoiled []string, cancel <-chan struct{}) error {
	if s.journal == nil {
		return errors.New("the journal is not this server's")
	}
	if err := s.journal.Restart(); err != nil {
		return err
	}
	if err := s.save(cancel); err != nil {
		return err
	}
	snapshot := s.planSnapshot()
	for _, name := range spoiled {
		first, last, err := s.journal.Discard(name, snapshot)
		if lost := s.backlog.Lose(first, last); lost > 0 {
			s.log.Error("undelivered events were lost with a journal segment, and a gap will name them", "file", s.dir.Path(name), "events", lost)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// rescue copies the files elsewhere if the server must stop while its directory
// lacks them, since those that were removed end with the process.
func (s *Server) rescue() error {
	cause := s.disk.held.Check().Err
	if cause == nil {
		return nil
	}
	path, err := s.disk.held.Rescue()
	if err != nil {
		return fmt.Errorf("%w, and the data could not all be copied elsewhere: %w", cause, err)
	}
	return fmt.Errorf("%w, so the data has been copied to %s: start with that as --dir", cause, path)
}
