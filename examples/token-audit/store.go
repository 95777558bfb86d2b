//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

const (
	logFile   = "audit.jsonl"
	stateFile = "state.json"
)

// state is all that a restart needs. It is replaced whole, by a rename.
type state struct {
	Name     string   `json:"name"`
	Bookmark bookmark `json:"bookmark"`
	Ledger   *ledger  `json:"ledger"`
	Offset   int64    `json:"offset"` // the log is safe up to here
	Tail     string   `json:"tail"`   // the lines that belong at Offset
}

// store keeps the log and the state in step. New lines are saved in the state
// first, with the offset at which they belong, and only then written there. A
// crash before the rename leaves no trace, so the events are read again. After
// it, the next start repeats the write, which puts the same bytes in the same
// place. So a line that a reader has seen is never taken back.
type store struct {
	state
	dir   string
	log   *os.File
	saved bookmark
}

func openStore(dir, name, prefix string) (*store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	log, err := os.OpenFile(filepath.Join(dir, logFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	s := &store{state: state{Name: name, Ledger: newLedger(prefix)}, dir: dir, log: log}
	if err := s.load(name, prefix); err != nil {
		s.close()
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	return s, nil
}

func (s *store) load(name, prefix string) error {
	// The kernel drops this lock however the process ends.
	if err := syscall.Flock(int(s.log.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return fmt.Errorf("cannot lock %s, as when another token-audit is using it: %w", logFile, err)
	}
	body, err := os.ReadFile(filepath.Join(s.dir, stateFile))
	if err == nil {
		err = json.Unmarshal(body, &s.state)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("read %s: %w", stateFile, err)
	}
	if s.Name != name || s.Ledger.Prefix != prefix {
		return fmt.Errorf("it holds the audit for -name %q and -prefix %q", s.Name, s.Ledger.Prefix)
	}
	s.saved = s.Bookmark

	info, err := s.log.Stat()
	if err != nil {
		return err
	}
	if info.Size() == 0 && s.Tail == "" { // it was moved away after a clean stop
		s.Offset = 0
	}
	if end := s.Offset + int64(len(s.Tail)); info.Size() < s.Offset || info.Size() > end {
		return fmt.Errorf("%s has %d bytes, but %s accounts for %d: restore the pair, or use a new directory",
			logFile, info.Size(), stateFile, end)
	}
	return s.writeTail()
}

// commit makes the ledger's progress and its new lines safe, as one step.
func (s *store) commit() error {
	if s.Bookmark == s.saved && len(s.Ledger.lines) == 0 {
		return nil
	}
	var tail bytes.Buffer
	out := json.NewEncoder(&tail)
	out.SetEscapeHTML(false) // so that grep finds a key as it is spelt
	for _, line := range s.Ledger.lines {
		if err := out.Encode(line); err != nil {
			return err
		}
	}
	s.Tail, s.Ledger.lines = tail.String(), nil
	if err := s.save(); err != nil {
		return err
	}
	return s.writeTail()
}

func (s *store) writeTail() error {
	if _, err := s.log.WriteAt([]byte(s.Tail), s.Offset); err != nil {
		return err
	}
	s.Offset, s.Tail = s.Offset+int64(len(s.Tail)), ""
	return s.log.Sync()
}

func (s *store) save() error {
	path := filepath.Join(s.dir, stateFile)
	f, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(f).Encode(&s.state), f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(s.dir)
	if err != nil {
		return err
	}
	s.saved = s.Bookmark
	return errors.Join(dir.Sync(), dir.Close())
}

// close has no error to report, since every write was synced.
func (s *store) close() { _ = s.log.Close() }
