package keyspace

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/notify"
)

const epoch = 1_800_000_000_000

// rig is a keyspace whose events are collected and whose effects are applied
// to a replica that lives at another time.
type rig struct {
	*Keyspace
	t       *testing.T
	events  []notify.Event
	replica *Keyspace
}

func newRig(t *testing.T, classes notify.Flags) *rig {
	r := &rig{t: t, replica: New(3, &notify.Notifier{}, nil)}
	filter := notify.Filter{Classes: classes, Keys: []string{"*"}, Values: true, MaxValue: 8}
	r.Keyspace = New(3, &notify.Notifier{Feed: r, Filter: filter}, r)
	r.SetTime(time.UnixMilli(epoch))
	r.replica.SetTime(time.UnixMilli(2 * epoch))
	return r
}

func (r *rig) Record(e *Effect) { require.NoError(r.t, r.replica.Apply(e)) }

func (r *rig) Append(e *notify.Event) {
	c := *e
	c.Key, c.Value = bytes.Clone(e.Key), bytes.Clone(e.Value)
	r.events = append(r.events, c)
}

func (r *rig) advance(ms int64) { r.SetTime(time.UnixMilli(r.ms + ms)) }

func (r *rig) set(db int, name, text string, deadline int64) {
	k := r.DB(db).Write([]byte(name))
	k.Set([]byte(text), deadline)
}

func (r *rig) drain() {
	for r.ExpireDue() {
	}
}

type address struct {
	db   int
	name string
}

type item struct {
	text     string
	deadline int64
}

func contents(ks *Keyspace) map[address]item {
	all := map[address]item{}
	for i := range ks.dbs {
		for ref := range ks.dbs[i].table.index.All() {
			k := ks.dbs[i].keyAt(ref)
			all[address{i, string(k.name)}] = item{string(k.Bytes()), k.Deadline()}
		}
	}
	return all
}

// model is a naive keyspace that a rig is run beside.
type model struct {
	*rig
	rand  *rand.Rand
	items map[address]item
}

func (m *model) text() string {
	size := []int{0, 5, 40, 300, 2100}[m.rand.IntN(5)] + m.rand.IntN(9)
	return string(bytes.Repeat([]byte{byte(m.rand.Uint32())}, size))
}

func (m *model) deadline() int64 {
	return []int64{0, m.ms - 3, m.ms + m.rand.Int64N(50), m.ms + m.rand.Int64N(9000)}[m.rand.IntN(4)]
}

func (m *model) lookup() (address, Key) {
	a := address{m.rand.IntN(3), strconv.Itoa(m.rand.IntN(300))}
	if m.rand.IntN(50) == 0 {
		a.name = string(make([]byte, m.rand.IntN(3)*40_000))
	}
	k := m.DB(a.db).Write([]byte(a.name))
	m.checkExpiries()
	want, exists := m.items[a]
	require.Equal(m.t, exists, k.Exists())
	require.True(m.t, want == item{string(k.Bytes()), k.Deadline()})
	require.False(m.t, want.deadline != 0 && want.deadline < m.ms, "an overdue key was served")
	return a, k
}

// checkExpiries requires each event to be about a key that was there and due,
// which rules out both an early event and a second one.
func (m *model) checkExpiries() {
	for _, e := range m.events {
		if e.Name == "expired" {
			a := address{e.DB, string(e.Key)}
			require.Contains(m.t, m.items, a)
			require.Equal(m.t, m.items[a].deadline, e.Deadline)
			require.Greater(m.t, m.ms, e.Deadline)
			delete(m.items, a)
		}
	}
	m.events = nil
}

func (m *model) step() {
	a, k := m.lookup()
	old := m.items[a]
	switch op := m.rand.IntN(100); {
	case op < 40:
		m.items[a] = item{m.text(), m.deadline()}
		k.Set([]byte(m.items[a].text), m.items[a].deadline)
	case op < 55:
		offset, patch := m.rand.IntN(len(old.text)+20), m.text()
		whole := append([]byte(old.text), make([]byte, max(offset+len(patch)-len(old.text), 0))...)
		copy(whole[offset:], patch)
		m.items[a] = item{string(whole), old.deadline}
		k.Patch(offset, []byte(patch))
	case op < 65:
		m.advance(m.rand.Int64N(40) - 5)
		m.ExpireDue()
		m.checkExpiries()
		m.Tidy()
	case !k.Exists():
	case op < 75:
		m.items[a] = item{old.text, m.deadline()}
		k.SetDeadline(m.items[a].deadline)
	case op < 85:
		delete(m.items, a)
		k.Delete()
	default:
		if b, to := m.lookup(); a != b {
			m.transfer(a, b, &k, &to, op < 93)
		}
	}
}

func (m *model) transfer(a, b address, from, to *Key, move bool) {
	if to.Exists() {
		to.Discard()
	}
	m.items[b] = m.items[a]
	if move {
		delete(m.items, a)
		from.MoveTo(to)
	} else {
		from.CopyTo(to)
	}
}

func TestAgainstModel(t *testing.T) {
	for seed := range uint64(4) {
		m := &model{rig: newRig(t, notify.Expired), rand: rand.New(rand.NewPCG(seed, 1)), items: map[address]item{}}
		for range 10_000 {
			m.step()
		}
		require.True(t, maps.Equal(m.items, contents(m.Keyspace)), "seed %d", seed)
		require.True(t, maps.Equal(m.items, contents(m.replica)), "seed %d: the effects make other data", seed)

		m.advance(10_000)
		m.drain()
		m.checkExpiries()
		for a, left := range m.items {
			require.Zero(t, left.deadline, "seed %d: %v was never announced", seed, a)
		}
	}
}

func TestAKeyLivesThroughItsDeadline(t *testing.T) {
	r := newRig(t, notify.Expired)
	r.set(0, "token", "a long value", epoch+10)
	assert.EqualValues(t, epoch+11, r.Wake())
	r.advance(10)
	r.drain()
	assert.Empty(t, r.events)

	r.advance(1)
	assert.Equal(t, 1, r.Overdue())
	r.drain()
	assert.Equal(t, []notify.Event{{
		Class: notify.Expired, Name: "expired", Key: []byte("token"), Type: "string", Deadline: epoch + 10,
		Cause: notify.Active, HasValue: true, Value: []byte("a long v"), Truncated: true,
	}}, r.events)
	assert.Equal(t, time.Millisecond, r.Lateness().Quantile(1))
}

func TestExpiryIsOrderedAndFair(t *testing.T) {
	r := newRig(t, notify.Expired)
	r.set(2, "first", "", epoch+1)
	r.set(0, "second", "", epoch+2)
	r.set(2, "third", "", epoch+3)
	for i := range 1000 {
		r.set(0, strconv.Itoa(i), "", epoch+4)
	}
	r.set(1, "lonely", "", epoch+5)
	r.advance(100)

	assert.True(t, r.ExpireDue())
	require.Len(t, r.events, stepsPerTurn+3)
	var names []string
	for _, i := range []int{0, 1, 2, stepsPerTurn + 2} {
		names = append(names, string(r.events[i].Key))
	}
	assert.Equal(t, []string{"first", "second", "third", "lonely"}, names)
}

func TestDeadlinesFollowSwapAndFlush(t *testing.T) {
	r := newRig(t, notify.Expired)
	r.set(0, "moved", "", epoch+1)
	r.set(2, "flushed", "", epoch+1)
	r.DB(0).Swap(r.DB(1))
	r.DB(2).Flush()
	assert.Equal(t, map[address]item{{1, "moved"}: {"", epoch + 1}}, contents(r.replica))
	r.advance(5)
	r.drain()

	var got []string
	for _, e := range r.events {
		got = append(got, fmt.Sprintf("%d %s %s", e.DB, e.Name, e.Key))
	}
	assert.Equal(t, []string{"0 swapdb ", "2 flushdb ", "1 expired moved"}, got)
}

func TestSurvivorsDoNotPinPages(t *testing.T) {
	r := newRig(t, 0)
	const keys = 100_000
	for i := range keys {
		deadline := int64(epoch + 1)
		if i%100 == 0 {
			deadline += 1e6
		}
		r.set(0, fmt.Sprintf("token:%06d", i), strconv.Itoa(i%7), deadline)
	}
	r.advance(2)
	r.drain()
	for r.Tidy() {
	}

	slots := 0
	for _, p := range r.DB(0).table.pages {
		slots += len(p.headers)
	}
	assert.Less(t, slots, keys/20)
	assert.Equal(t, contents(r.replica), contents(r.Keyspace))
	r.advance(1e6)
	r.drain()
	assert.EqualValues(t, keys, r.Stats().Expired)
}

func TestRandomLeavesAMassExpiryToTheCycle(t *testing.T) {
	r := newRig(t, 0)
	for i := range 10_000 {
		r.set(0, strconv.Itoa(i), "", epoch)
	}
	r.set(0, "alive", "", 0)
	r.advance(1)
	name, _ := r.DB(0).Random()
	assert.Equal(t, "alive", string(name))
	assert.LessOrEqual(t, r.Stats().Expired, uint64(100))
}

func TestClassesFitTheirSizes(t *testing.T) {
	lastClass, lastWidth := classOf(0)
	for size := 1; size < 1<<17; size++ {
		class, width := classOf(size)
		if width < size || width > size+max(size/8, 7) || (class == lastClass) != (width == lastWidth) {
			t.Fatalf("size %d gets class %d, width %d", size, class, width)
		}
		lastClass, lastWidth = class, width
	}
}

func TestApplyRejectsWhatCannotHaveHappened(t *testing.T) {
	r := newRig(t, 0)
	r.set(0, "k", "v", 0)
	for _, e := range []Effect{
		{Op: 99}, {Op: OpSet, DB: 3}, {Op: OpSet, N: -1}, {Op: OpDelete}, {Op: OpDeadline, N: 1},
		{Op: OpPatch, N: 1 << 60}, {Op: OpSwap, N: 3}, {Op: OpMove}, {Op: OpCopy, Key: []byte("k"), Data: []byte("k")},
	} {
		assert.Error(t, r.replica.Apply(&e), "%+v", e)
	}
}

func TestPrefetchChangesNothing(t *testing.T) {
	r := newRig(t, notify.All)
	names := [][]byte{nil, []byte("missing"), []byte("hash")}
	for i := range 20_000 {
		r.set(0, strconv.Itoa(i), "v", epoch+int64(i%3))
		k := r.DB(0).Write([]byte("hash"))
		k.Edit(collection.Edit{Op: collection.SetField, Name: []byte(strconv.Itoa(i))[1:]})
		if i%400 == 0 {
			names = append(names, []byte(strconv.Itoa(i)))
		}
	}
	r.advance(5) // they are overdue, and must not even expire
	before := r.Stats()
	r.DB(0).Prefetch(names)
	for _, name := range names {
		r.DB(0).PrefetchMembers(name, names)
	}
	assert.Equal(t, before, r.Stats())
}
