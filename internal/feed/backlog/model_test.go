package backlog

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/notify"
)

const (
	modelLimit = 6000
	modelSlack = 200 // of the estimate of bytes within a span
)

// model does random things to a backlog, and knows what must come of them. It has
// one list of histories for all readers, so an id can name only one event.
type model struct {
	*rig
	random       *rand.Rand
	drop, stored bool
	names        []string

	histories []Sequel // in the order of their events
	readers   map[string]*modelReader
	first     uint64 // the oldest number that was kept after the previous step
}

type modelReader struct {
	*Reader          // nil while it is not open
	history          string
	delivered        uint64 // a number
	anchor           []byte
	dropped, counted uint64 // how many it has missed, and the number of the last
}

func TestAgainstModel(t *testing.T) {
	for seed := range uint64(16) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &model{random: rand.New(rand.NewPCG(seed, 5)), drop: seed&1 != 0, stored: seed&2 != 0, names: []string{BridgeName}, first: 1}
			if seed >= 4 {
				m.names = append(m.names, "webhook", "program")
			}
			m.rig = newRig(t, modelLimit, m.drop)
			if m.stored {
				m.Resume(m.archive, nil, 0)
				m.checkpoint(true)
			}
			history, _ := m.Numbering()
			m.histories = []Sequel{{history, 0}}
			m.readers = map[string]*modelReader{BridgeName: {Reader: m.OpenBridge(), history: history}}
			for range 3000 {
				m.check(m.step())
			}
		})
	}
}

// step does one thing, and reports whether that was to add events.
func (m *model) step() (added bool) {
	name := m.names[m.random.IntN(len(m.names))]
	r := m.readers[name]
	op := m.random.IntN(1000)
	switch {
	case op < 450:
		m.add(1 + m.random.IntN(5))
		return true
	case op < 550:
		m.now = m.now.Add(time.Duration(m.random.IntN(9000)) * time.Millisecond)
		m.Trim(m.now)
	case op < 553:
		m.renumber()
	case op < 559 && m.stored:
		m.restart()
	case r == nil || r.Reader == nil:
		m.openOrRemove(name)
	case op < 565 && len(m.names) > 1:
		r.Close()
		r.Reader = nil
	case op < 571:
		m.fork(r)
	case op < 580:
		r.anchor = strconv.AppendInt(nil, int64(op), 10)
		require.NoError(m.t, r.SetAnchor(r.anchor))
	case op < 640:
		base, end := m.bounds(r.history)
		r.delivered = end - min(end-base, m.random.Uint64N(2)*m.random.Uint64N(800))
		r.Delivered(r.delivered - base)
	default:
		m.read(r)
	}
	return false
}

func (m *model) index(history string) int {
	return slices.IndexFunc(m.histories, func(h Sequel) bool { return h.History == history })
}

func (m *model) bounds(history string) (base, end uint64) {
	i := m.index(history)
	if i == len(m.histories)-1 {
		return m.histories[i].Base, m.added
	}
	return m.histories[i].Base, m.histories[i+1].Base
}

func (m *model) begin(at int, h Sequel) {
	require.Equal(m.t, -1, m.index(h.History), "a history's ID is used twice")
	m.histories = slices.Insert(m.histories, at, h)
}

func (m *model) renumber() {
	m.Renumber()
	m.checkpoint(true)
	history, _ := m.Numbering()
	m.begin(len(m.histories), Sequel{history, m.added})
}

// restart goes through the stored JSON, and keeps only the commits that it must.
func (m *model) restart() {
	keep := m.checkpoint(false)
	var state State
	require.NoError(m.t, json.Unmarshal(m.archive.state, &state))
	m.Backlog, m.first = New(modelLimit, m.drop), keep
	for _, commit := range m.archive.commits {
		if commit.LastEvent >= keep {
			m.Restore(&commit)
		}
	}
	require.False(m.t, m.Resume(m.archive, &state, m.added))
	for _, r := range m.readers {
		r.Reader, r.dropped, r.counted = nil, 0, 0
	}
}

func (m *model) openOrRemove(name string) {
	r := m.readers[name]
	op := m.random.IntN(40)
	switch {
	case op == 0 && r != nil && len(m.names) > 1:
		require.NoError(m.t, m.Remove(name))
		delete(m.readers, name)
	case op > 2:
	case r != nil:
		r.Reader = m.open(name)
	default:
		start := min(max(m.slowest(false), m.first-1), m.added)
		r = &modelReader{Reader: m.open(name), delivered: start}
		r.history, m.readers[name] = r.History(), r
	}
}

func (m *model) fork(r *modelReader) {
	base, end := m.bounds(r.history)
	old, at := r.history, end-min(end-base, m.random.Uint64N(2)*m.random.Uint64N(300))
	require.NoError(m.t, r.Fork(at-base+1))
	next := m.index(old) + 1
	if at < end || next == len(m.histories) {
		m.begin(next, Sequel{r.History(), at})
	}
	m.moveOn(r, at)
	for _, other := range m.readers {
		if other.history == old {
			other.delivered = min(other.delivered, at)
		}
	}
}

// moveOn expects a reader to be in a later history, which begins after a number.
func (m *model) moveOn(r *modelReader, number uint64) {
	i := m.index(r.History())
	require.Greater(m.t, i, m.index(r.history))
	require.Equal(m.t, number, m.histories[i].Base)
	r.history, r.delivered, r.anchor = r.History(), number, nil
}

func (m *model) read(r *modelReader) {
	base, end := m.bounds(r.history)
	if r.delivered == end && m.index(r.history) < len(m.histories)-1 {
		_, err := r.Read(m.t.Context(), min(end+m.random.Uint64N(3), m.last)-base+1, 1)
		require.ErrorIs(m.t, err, ErrNewHistory)
		m.moveOn(r, end)
		return
	}
	if base == end {
		return
	}
	from, limit := end-base-m.random.Uint64N(min(end-base, 1500)), 1+m.random.IntN(20)
	entries, err := r.Read(m.t.Context(), from, limit)
	require.NoError(m.t, err)
	gone := min(m.first-1, end)
	if base+from <= gone {
		require.Equal(m.t, notify.Event{Name: notify.Gap, From: from, To: gone - base}, entries[0].Event)
		r.miss(base+from, gone)
		return
	}
	require.True(m.t, len(entries) >= 1 && len(entries) <= limit)
	for i, e := range entries {
		number := base + from + uint64(i)
		require.True(m.t, e.Seq == number-base && string(e.Key) == strconv.FormatUint(number, 10) && number <= end, "event %d is wrong", number)
		require.True(m.t, !m.stored || m.archive.synced.Load() >= m.positions[number], "an unsynced event was read")
	}
}

func (r *modelReader) miss(first, last uint64) {
	before := max(first-1, r.delivered, r.counted)
	if last > before {
		r.dropped, r.counted = r.dropped+last-before, last
	}
}

// slowest returns how far all readers have delivered, or all that may fill the backlog.
func (m *model) slowest(filling bool) uint64 {
	number := m.added
	for name, r := range m.readers {
		if !filling || r.Reader != nil || name == BridgeName && len(m.readers) == 1 {
			number = min(number, r.delivered)
		}
	}
	return number
}

// waiting returns the size of the events that are kept after a number.
func (m *model) waiting(number uint64) int64 {
	return m.sizes[m.added] - m.sizes[max(number, m.first-1)]
}

func (m *model) check(added bool) {
	t, before := m.t, m.first
	first := m.Backlog.first()
	if first > before && first-1 > m.slowest(false) {
		require.Greater(t, m.waiting(m.slowest(false)), int64(modelLimit-modelSlack), "events were dropped below the limit")
		require.True(t, m.drop || added && first-1 <= m.slowest(true), "an undelivered event is gone")
	}
	m.first = first

	statuses, full := m.Readers(), false
	require.Len(t, statuses, len(m.readers))
	for _, s := range statuses {
		r := m.readers[s.Name]
		if first > before {
			r.miss(before, first-1)
		}
		require.True(t, s.Open == (r.Reader != nil) && s.Dropped == r.dropped && s.Events == m.added-max(r.delivered, first-1), "%+v against %+v", s, r)
		require.InDelta(t, m.waiting(r.delivered), s.Bytes, modelSlack)
		require.True(t, s.Bytes <= modelLimit || !m.drop)
		full = full || r.delivered >= m.slowest(true) && s.Bytes > modelLimit
		if s.Open {
			base, end := m.bounds(r.history)
			_, delivered, last := r.Progress()
			require.True(t, r.History() == r.history && delivered == r.delivered-base && last == end-base, "%s is at %d of %d", s.Name, delivered, last)
			require.True(t, slices.Equal(r.anchor, r.Anchor()))
		}
	}
	require.True(t, m.Full() == (full && !m.drop), "Full is %v", m.Full())
	history, base := m.Numbering()
	require.True(t, m.histories[len(m.histories)-1] == Sequel{history, base})
}
