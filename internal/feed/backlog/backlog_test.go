package backlog

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/notify"
)

// listStore keeps every batch, by its position less one.
type listStore struct {
	batches []record.Commit
	synced  uint64
	state   State
}

func (l *listStore) Sync(position uint64) error { l.synced = max(l.synced, position); return nil }
func (l *listStore) SaveState(s State) error    { l.state = s; return nil }

func (l *listStore) Events(from, to uint64) (events []byte, _ error) {
	for _, b := range l.batches[from-1 : to] {
		events = append(events, b.Events...)
	}
	return events, nil
}

// In the model, the event with the number n has the key n and takes a known size.
func TestAgainstModel(t *testing.T) {
	for seed := range uint64(8) {
		r, limit, drop, stored := rand.New(rand.NewPCG(seed, 5)), int64(20_000), seed&1 != 0, seed&2 != 0
		b, store, now := New(limit, drop), new(listStore), time.UnixMilli(0)
		var last, base, delivered uint64
		var sizes []int64      // by number less one
		var positions []uint64 // likewise
		resume := func(state *State) {
			if stored {
				b.Resume(store, state, last)
				_, err := b.Checkpoint(true)
				require.NoError(t, err)
			}
		}
		resume(nil)
		for range 4000 {
			first, _, _ := b.Progress()
			switch op := r.IntN(100); {
			case op < 50:
				batch := record.Commit{Position: uint64(len(store.batches) + 1), Count: 1 + r.IntN(5)}
				for range batch.Count {
					last++
					before := len(batch.Events)
					batch.Events = record.AppendEvent(batch.Events, now.UnixMilli(), &notify.Event{Class: 1, Key: strconv.AppendUint(nil, last, 10)})
					sizes, positions = append(sizes, int64(len(batch.Events)-before)), append(positions, batch.Position)
				}
				batch.LastEvent = last
				store.batches = append(store.batches, batch)
				b.Add(&batch)
			case op < 52:
				delivered = max(base, last-min(last, r.Uint64N(2000)))
				b.Delivered(delivered - base)
			case op < 62:
				now = now.Add(time.Duration(r.IntN(5000)) * time.Millisecond)
				b.Trim(now)
			case op == 62 && r.IntN(10) == 0:
				base += r.Uint64N(last - base + 1)
				_, _, seqs := b.Progress()
				require.NoError(t, b.Fork(seqs-(last-base)+1))
				delivered = base
			case op == 63 && stored:
				_, err := b.Checkpoint(false)
				require.NoError(t, err)
				b = New(limit, drop)
				for _, batch := range store.batches {
					b.Restore(&batch)
				}
				state := store.state
				resume(&state)
			case last > base:
				from := 1 + r.Uint64N(last-base)
				entries, err := b.Read(t.Context(), from, 1+r.IntN(50))
				require.NoError(t, err)
				if from < first {
					require.Equal(t, notify.Event{Name: notify.Gap, From: from, To: first - 1}, entries[0].Event)
					continue
				}
				for i, e := range entries {
					require.Equal(t, from+uint64(i), e.Seq)
					require.Equal(t, strconv.FormatUint(base+e.Seq, 10), string(e.Key))
					require.True(t, !stored || store.synced >= positions[base+e.Seq-1], "an unsynced event was read")
				}
				continue
			}

			firstNow, _, _ := b.Progress()
			require.True(t, drop || firstNow <= max(first, delivered-base+1), "seed %d: an undelivered event is gone", seed)
			var waiting int64
			for _, size := range sizes[max(delivered, base+firstNow-1):] {
				waiting += size
			}
			const slack = 200 // of the estimate within a span
			require.InDelta(t, waiting, b.Status().Bytes, slack)
			require.True(t, !drop || waiting <= limit+slack, "seed %d: %d bytes wait", seed, waiting)
			require.Equal(t, b.Status().Bytes > limit && !drop, b.Full())
		}
	}
}

func TestEventsThatTheStoreLostAreCountedOnce(t *testing.T) {
	b := New(1<<20, false)
	b.Add(&record.Commit{Position: 1, LastEvent: 5, Count: 5, Events: make([]byte, 50)})
	require.EqualValues(t, 5, b.Lose(1, 1))
	_, err := b.Read(t.Context(), 1, 1)
	require.NoError(t, err)
	require.EqualValues(t, 5, b.Status().Dropped)
}
