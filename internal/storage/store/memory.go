package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/notify"
)

// Memory is the store of a server with appendonly no. A commit is as safe as it will
// ever be once it is made, and only snapshots outlive the process.
type Memory struct {
	*Backups
	dir   *Directory
	saves bool // there are save rules at the start
}

// NewMemory returns a store that keeps its snapshots in dir.
func NewMemory(cfg *config.Config, dir *Directory) *Memory {
	return &Memory{dir: dir, saves: len(cfg.Save) > 0}
}

// Durable implements server.Store.
func (*Memory) Durable() bool { return false }

// Open loads the snapshot, if there is one.
func (m *Memory) Open(s *server.Server) error {
	m.Backups = NewBackups(s, m.dir, func(l *server.Locked) (safe func() error, _ error) {
		noteUndelivered(s, l)
		return func() error { return nil }, nil
	})
	if err := m.loadSnapshot(); err != nil {
		return err
	}
	if err := s.ShowEvents(); err != nil {
		return err
	}
	if s.Delivery != nil {
		s.Log.Warn("with appendonly no, events that wait for NATS are lost if the server ends before it has delivered them")
	}
	l := s.Begin()
	defer l.Commit()
	markUndelivered(l)
	return nil
}

func (m *Memory) loadSnapshot() error {
	if m.saves {
		if err := m.Hold(); err != nil {
			return err
		}
	} else if _, err := m.Files.List(); errors.Is(err, fs.ErrNotExist) {
		return nil // it makes no directory unless it is asked to save
	}
	if err := cmp.Or(m.rejectMember(), m.rejectJournal()); err != nil {
		return err
	}
	_, err := m.load(true)
	return err
}

// Check implements server.Store.
func (*Memory) Check(*server.Locked) server.Condition { return server.Condition{} }

// Refusal implements stop-writes-on-bgsave-error.
func (*Memory) Refusal(l *server.Locked) error {
	if err := l.SaveError(); err != nil && l.Config.StopOnSaveError && len(l.Config.Save) > 0 {
		return fmt.Errorf("MISCONF writes are refused because snapshots fail; see stop-writes-on-bgsave-error: %w", err)
	}
	return nil
}

// Append implements server.Store.
func (*Memory) Append(*server.Locked, *record.Commit) uint64 { return 0 }

// Wait implements server.Store.
func (*Memory) Wait(uint64) error { return nil }

// Reconfigure implements server.Store.
func (*Memory) Reconfigure(*server.Locked) {}

const errNoJournal command.Error = "ERR there is no journal to rewrite, since appendonly is no"

// Compaction implements server.Store. There is never anything to compact.
func (*Memory) Compaction(*server.Locked) server.Compaction {
	return server.Compaction{Refusal: errNoJournal}
}

// Save implements server.Store.
func (m *Memory) Save(admin.Purpose) error { return m.Backups.Save() }

// Close implements server.Store.
func (m *Memory) Close() error {
	l := m.server.Lock()
	noteUndelivered(m.server, l) // a change to the note is a reason for a last snapshot
	skipped := l.Ending().Skipped
	l.Unlock()
	err := m.Backups.Close()
	if skipped {
		err = errors.Join(errors.New("a script that had written was stopped halfway, so no last snapshot was taken, and the changes since the one before are lost"), err)
	}
	return err
}

// undeliveredNote is in a snapshot that has no journal beside it, if events were
// waiting at its moment. It holds the first one's history and number.
const undeliveredNote = "undelivered"

func noteUndelivered(s *server.Server, l *server.Locked) {
	if s.Delivery == nil {
		return
	}
	if history, seq := s.Backlog.FirstUndelivered(); seq > 0 {
		l.Keys.SetNote(undeliveredNote, fmt.Sprint(history, " ", seq))
	} else if text, _ := l.Keys.Note(undeliveredNote); text != "" {
		l.Keys.SetNote(undeliveredNote, "")
	}
}

// markUndelivered begins the feed with a gap if the snapshot that was loaded has that note.
func markUndelivered(l *server.Locked) {
	text, _ := l.Keys.Note(undeliveredNote)
	if text == "" {
		return
	}
	gap := notify.Event{Name: notify.Gap}
	_, _ = fmt.Sscan(text, &gap.History, &gap.From) // we wrote it
	l.Keys.SetNote(undeliveredNote, "")
	l.Log(slog.LevelError, "events were waiting for NATS when the snapshot was taken, and with no journal they may never have reached it",
		slog.String("history", gap.History), slog.Uint64("from", gap.From))
	l.MarkLost(&gap)
}
