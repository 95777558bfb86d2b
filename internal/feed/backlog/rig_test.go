package backlog

import (
	"encoding/json"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/notify"
)

// listArchive keeps every commit, by its position less one.
type listArchive struct {
	commits []record.Commit
	synced  atomic.Uint64 // the latest position that was asked for
	state   []byte
	refusal error  // of SaveState
	onLoad  func() // is called by Events
}

func (l *listArchive) Sync(position uint64) error {
	l.synced.Store(position)
	return nil
}

func (l *listArchive) SaveState(s State) (err error) {
	if l.refusal != nil {
		return l.refusal
	}
	l.state, err = json.Marshal(s)
	return err
}

func (l *listArchive) Events(from, to uint64) (events []byte, _ error) {
	if l.onLoad != nil {
		l.onLoad()
	}
	for _, commit := range l.commits[from-1 : to] {
		events = append(events, commit.Events...)
	}
	return events, nil
}

// rig is a backlog in which the event with the number n has the key n.
type rig struct {
	*Backlog
	t         *testing.T
	archive   *listArchive
	now       time.Time
	added     uint64
	sizes     []int64  // by number, of all events up to that one
	positions []uint64 // by number
}

func newRig(t *testing.T, limit int64, drop bool) *rig {
	return &rig{Backlog: New(limit, drop), t: t, archive: new(listArchive), now: time.UnixMilli(0), sizes: []int64{0}, positions: []uint64{0}}
}

func (r *rig) add(count int) {
	commit, before := record.Commit{Position: uint64(len(r.archive.commits) + 1), Count: count}, r.sizes[r.added]
	for range count {
		r.added++
		commit.Events = record.AppendEvent(commit.Events, r.now.UnixMilli(), &notify.Event{Class: 1, Key: strconv.AppendUint(nil, r.added, 10)})
		r.sizes, r.positions = append(r.sizes, before+int64(len(commit.Events))), append(r.positions, commit.Position)
	}
	commit.LastEvent = r.added
	r.archive.commits = append(r.archive.commits, commit)
	r.Add(&commit)
}

func (r *rig) open(name string) *Reader {
	reader, err := r.Open(name)
	require.NoError(r.t, err)
	return reader
}

func (r *rig) checkpoint(always bool) (keep uint64) {
	keep, err := r.Checkpoint(always)
	require.NoError(r.t, err)
	return keep
}

// keyAt returns the key of the event that a reader finds at a seq.
func (r *rig) keyAt(reader *Reader, seq uint64) string {
	entries, err := reader.Read(r.t.Context(), seq, 1)
	require.NoError(r.t, err)
	return string(entries[0].Key)
}
