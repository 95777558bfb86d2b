package keyspace

import (
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/notify"
)

func TestASnapshotIsOneMoment(t *testing.T) {
	m := &model{rig: newRig(t, notify.Expired), rand: rand.New(rand.NewPCG(7, 1)), items: map[address]item{}}
	for round := range 6 {
		for range 2000 {
			m.step()
		}
		want, got := maps.Clone(m.items), map[address]item{}
		s := m.Snapshot(func(i *Item) {
			require.NotContains(t, got, address{i.DB, string(i.Name)})
			got[address{i.DB, string(i.Name)}] = item{string(i.Text), i.Deadline}
		})
		if round%2 == 1 {
			m.DB(0).Swap(m.DB(1))
			m.DB(2).Flush()
			m.items = contents(m.Keyspace)
		}
		for s.Step() {
			for range 10 {
				m.step()
			}
		}
		require.True(t, maps.Equal(want, got), "round %d", round)
	}
}

func TestALentValueDoesNotChange(t *testing.T) {
	r, text := newRig(t, 0), strings.Repeat("a", lendSize)
	r.set(0, "big", text, 0)
	var kept Item
	r.Snapshot(func(i *Item) { kept = *i })
	k := r.DB(0).Write([]byte("big"))
	k.Patch(0, []byte("b"))

	require.NotNil(t, kept.Release)
	assert.Equal(t, text, string(kept.Text))
	assert.Equal(t, "b"+text[1:], string(k.Bytes()))
}

func TestHeldAndRestoredKeys(t *testing.T) {
	r := newRig(t, notify.Expired)
	require.NoError(t, r.Apply(&Effect{Op: OpSet, Key: []byte("while down"), N: epoch - 5}))
	require.NoError(t, r.Apply(&Effect{Op: OpSet, Key: []byte("later"), N: epoch + 5}))
	r.recorder = nil
	assert.True(t, r.Resume())

	r.Hold(true)
	r.advance(10)
	r.drain()
	k := r.DB(0).Read([]byte("later"))
	_, found := r.DB(0).Random()
	assert.False(t, k.Exists() || found)
	assert.Empty(t, r.events)

	r.Hold(false)
	r.drain()
	require.Len(t, r.events, 2)
	assert.Equal(t, []notify.Cause{notify.Restart, notify.Active}, []notify.Cause{r.events[0].Cause, r.events[1].Cause})
}
