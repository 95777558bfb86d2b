package hashindex

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// model is the index as a map, with a list beside it to draw from.
type model struct {
	*Index
	rng    *rand.Rand
	hashes map[uint32]uint32
	ids    []uint32
	lastID uint32
}

func newModel(seed uint64) *model {
	return &model{Index: new(Index), rng: rand.New(rand.NewPCG(seed, 0)), hashes: map[uint32]uint32{}}
}

func (m *model) add() {
	hash := m.rng.Uint32()
	if len(m.ids) > 0 && m.rng.IntN(20) == 0 {
		hash = m.hashes[m.ids[m.rng.IntN(len(m.ids))]]
	}
	m.lastID++
	m.Insert(hash, m.lastID)
	m.hashes[m.lastID] = hash
	m.ids = append(m.ids, m.lastID)
}

func (m *model) remove() {
	i := m.rng.IntN(len(m.ids))
	id := m.ids[i]
	m.Delete(m.hashes[id], id)
	delete(m.hashes, id)
	m.ids[i] = m.ids[len(m.ids)-1]
	m.ids = m.ids[:len(m.ids)-1]
}

// step moves the size one toward target, or now and then one away.
func (m *model) step(target int) {
	if len(m.ids) == 0 || len(m.ids) < target == (m.rng.IntN(5) > 0) {
		m.add()
	} else {
		m.remove()
	}
}

func (m *model) slots() int {
	segments := map[*segment]bool{}
	n := 0
	for _, s := range m.directory {
		if !segments[s] {
			segments[s] = true
			n += len(s.slots)
		}
	}
	return n
}

func TestAgainstMap(t *testing.T) {
	for seed := range uint64(3) {
		m := newModel(seed)
		for _, target := range []int{5, 700, 30000, 900, 12000, 0} {
			for len(m.ids) != target {
				m.step(target)
			}
			require.Equal(t, len(m.hashes), m.Len())
			require.Equal(t, slices.Sorted(maps.Keys(m.hashes)), slices.Sorted(m.All()))
			for id, hash := range m.hashes {
				if m.Find(hash, func(found uint32) bool { return found == id }) != id {
					t.Fatalf("seed %d: lost %d", seed, id)
				}
			}
			assert.LessOrEqual(t, m.slots(), max(minSlots, 15*target), "the table did not shrink")
		}
		assert.Len(t, m.directory, 1)
	}
}

func TestScanSurvivesResizing(t *testing.T) {
	for seed, sizes := range [][2]int{{3, 3}, {5, 20000}, {20000, 40}, {3000, 9000}, {9000, 700}} {
		m := newModel(uint64(seed))
		for len(m.ids) != sizes[0] {
			m.step(sizes[0])
		}
		before := slices.Clone(m.ids)
		visits := map[uint32]int{}
		for cursor := uint32(0); ; {
			if cursor = m.Scan(cursor, func(id uint32) { visits[id]++ }); cursor == 0 {
				break
			}
			for n := 0; n < 60 && len(m.ids) != sizes[1]; n++ {
				m.step(sizes[1])
			}
		}
		for _, id := range before {
			if _, stayed := m.hashes[id]; stayed && visits[id] != 1 || visits[id] > 1 {
				t.Fatalf("sizes %v: visited %d %d times", sizes, id, visits[id])
			}
		}
	}
}

func TestRandomReachesEverything(t *testing.T) {
	m := newModel(1)
	assert.Zero(t, m.Random())
	for range 1550 { // some segments have split and some have not
		m.add()
	}
	seen := map[uint32]bool{}
	for range 60 * len(m.ids) {
		seen[m.Random()] = true
	}
	assert.Equal(t, m.ids, slices.Sorted(maps.Keys(seen)))
}
