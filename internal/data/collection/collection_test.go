package collection

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Package compat holds every type to Redis. These tests reach the sizes at which
// the structures split and merge, by growing and shrinking them in turn.

func phases(t *testing.T, step func(r *rand.Rand, growing bool), check func()) {
	t.Helper()
	r := rand.New(rand.NewPCG(1, 9))
	for phase, steps := range []int{100, 100, 400, 500, 9000, 12_000, 300} {
		for i := range steps {
			if step(r, phase%2 == 0); i%(steps/20) == 0 {
				check()
			}
		}
	}
}

func apply(t *testing.T, o Object, e Edit) Outcome {
	outcome, err := o.Apply(e)
	require.NoError(t, err)
	return outcome
}

func items(o Object) []string {
	list := []string{}
	for item := range o.Items() {
		list = append(list, string(item))
	}
	return list
}

func TestTreeAndItsClones(t *testing.T) {
	var live, frozen tree[int]
	var model, frozenModel []int
	phases(t, func(r *rand.Rand, growing bool) {
		if i := r.IntN(len(model) + 1); growing || i == len(model) {
			v := r.IntN(1e6)
			if r.IntN(2) == 0 {
				v = 1e6 + len(model)
			}
			i, _ = slices.BinarySearch(model, v)
			require.Equal(t, i, live.search(func(item *int) bool { return *item >= v }))
			live.insert(i, v)
			model = slices.Insert(model, i, v)
		} else {
			i *= r.IntN(2) // streams are trimmed at the front
			require.Equal(t, model[i], live.at(i))
			live.remove(i)
			model = slices.Delete(model, i, i+1)
		}
	}, func() {
		require.True(t, slices.Equal(frozenModel, slices.Collect(frozen.span(0, frozen.count, false))))
		from, to := len(model)/3, len(model)*3/4
		backward := slices.Collect(live.span(from, to, true))
		slices.Reverse(backward)
		require.True(t, slices.Equal(model[from:to], backward))
		frozen, frozenModel = live.clone(), slices.Clone(model)
		live.dropFirst(len(model) / 16)
		model = model[len(model)/16:]
	})
}

func TestATrimDoesNotCopyWhatItDrops(t *testing.T) {
	const entries = 20_000
	s, last := new(Stream), new(Stream)
	for i := range uint64(entries) {
		apply(t, s, AddEntry(Entry{ID{i + 1, 0}, Packed(nil).Append([]byte("f")).Append([]byte("v"))}))
	}
	apply(t, last, AddEntry(s.At(entries-1)))
	var trimmed Object
	require.Less(t, testing.AllocsPerRun(1, func() {
		trimmed = s.Clone()
		_, _ = trimmed.Apply(TrimEntries(entries - 1))
	}), 30.0)
	require.Equal(t, items(last), items(trimmed))
	require.Equal(t, last.Size(), trimmed.Size())
	require.Equal(t, ID{1, 0}, s.First())
}

func TestEachIndexOfAViewHasItsOwnField(t *testing.T) {
	r, h := rand.New(rand.NewPCG(1, 2)), new(Hash)
	for i := range 500 {
		name := []byte(strconv.Itoa(i))
		apply(t, h, Edit{Op: SetField, Name: name})
		apply(t, h, Edit{Op: FieldDeadline, Name: name, N: 1 + r.Int64N(100)})
	}
	view, seen := h.AsOf(60), map[string]bool{}
	for _, i := range slices.Concat(r.Perm(view.Len()), r.Perm(view.Len())) {
		field, _ := view.At(i)
		require.True(t, view.Has(field))
		seen[string(field)] = true
	}
	require.Len(t, seen, view.Len())
}

func TestAHugeEntryIsEncodedOnlyToTheLimit(t *testing.T) {
	s := new(Stream)
	apply(t, s, AddEntry(Entry{ID{1, 0}, Packed(nil).Append([]byte("f")).Append(make([]byte, 1<<20))}))
	value := slices.Collect(s.ItemsCutAt(100))[1]
	require.Greater(t, len(value), 100)
	require.Less(t, len(value), 1000)
}

func TestList(t *testing.T) {
	l, model := new(List), []string{}
	phases(t, func(r *rand.Rand, growing bool) {
		v := strings.Repeat(strconv.Itoa(r.IntN(400)), []int{1, 1, 1, 1, 40, 900}[r.IntN(6)])
		i, n := r.IntN(len(model)+1), min(r.IntN(3), len(model))
		switch op := r.IntN(4); {
		case growing:
			i = []int{0, len(model), i, i}[op]
			apply(t, l, Edit{Op: InsertElement, Data: []byte(v), N: int64(i)})
			model = slices.Insert(model, i, v)
		case op == 0:
			apply(t, l, Edit{Op: DropFirst, N: int64(n)})
			model = model[n:]
		case op == 1:
			apply(t, l, Edit{Op: DropLast, N: int64(n)})
			model = model[:len(model)-n]
		case op == 2 && i < len(model):
			require.Equal(t, model[i], string(l.At(i)))
			apply(t, l, Edit{Op: ReplaceElement, Data: []byte(v), N: int64(i)})
			model[i] = v
		case r.IntN(5) == 0:
			limit, removed := r.IntN(5)-2, 0
			apply(t, l, Edit{Op: RemoveEqual, Data: []byte(v), N: int64(limit)})
			if limit < 0 {
				slices.Reverse(model)
				defer func() { slices.Reverse(model) }()
			}
			model = slices.DeleteFunc(model, func(s string) bool {
				if s == v {
					removed++
				}
				return s == v && (limit == 0 || removed <= max(limit, -limit))
			})
		}
	}, func() {
		require.True(t, slices.Equal(model, items(l.Clone())))
		i := len(model) * 3 / 4
		for element := range l.Range(len(model)/3, i, true) {
			i--
			require.Equal(t, model[i], string(element))
		}
		require.Equal(t, len(model)/3, i)
	})
	apply(t, l, Edit{Op: DropFirst, N: int64(l.Len())})
	require.Equal(t, new(List).Size(), l.Size())
}

func TestAListTakesLittleMoreThanItsElements(t *testing.T) {
	for _, sizes := range [][]int{{32}, {1100}, {32, 1500}, {3000}} {
		l, total := new(List), 0
		for i := range 5000 {
			l.Push(make([]byte, sizes[i%len(sizes)]))
			total += sizes[i%len(sizes)]
		}
		require.Less(t, l.Size(), total*5/4, sizes)
	}
}

func TestHashAndSortedSet(t *testing.T) {
	h, z, model := new(Hash), new(SortedSet), map[string]int{}
	var names []string
	phases(t, func(r *rand.Rand, growing bool) {
		if growing || len(names) == 0 {
			name, n := strconv.Itoa(r.IntN(2*len(names)+50)), 1+r.IntN(300)
			_, exists := model[name]
			require.Equal(t, !exists, apply(t, h, Edit{Op: SetField, Name: []byte(name), Data: []byte(strconv.Itoa(n))}) == Added)
			apply(t, h, Edit{Op: FieldDeadline, Name: []byte(name), N: int64(n)})
			require.Equal(t, !exists, apply(t, z, Scored([]byte(name), float64(n))) == Added)
			if model[name] = n; !exists {
				names = append(names, name)
			}
			return
		}
		i := r.IntN(len(names))
		require.Equal(t, Changed, apply(t, h, Edit{Op: DeleteField, Name: []byte(names[i])}))
		require.Equal(t, Changed, apply(t, z, Edit{Op: RemoveScored, Name: []byte(names[i])}))
		delete(model, names[i])
		names = slices.Delete(names, i, i+1)
	}, func() {
		order := slices.SortedFunc(maps.Keys(model), func(a, b string) int { return cmp.Or(model[a]-model[b], strings.Compare(a, b)) })
		want, scanned := []string{}, map[string]int{}
		for rank, name := range order {
			want = append(want, name, fmt.Sprint(model[name]))
			require.True(t, rank == z.Rank([]byte(name), float64(model[name])) && h.Deadline([]byte(name)) == int64(model[name]))
		}
		require.True(t, slices.Equal(want, items(z.Clone())))
		for cursor, first := uint32(0), true; first || cursor != 0; first = false {
			cursor = h.Scan(cursor, func(name, value []byte) { scanned[string(name)], _ = strconv.Atoi(string(value)) })
		}
		require.True(t, maps.Equal(model, scanned))
		if field, _ := h.Earliest(); len(order) > 0 {
			require.Equal(t, order[0], string(field))
		}
	})
}

func TestSampleIsDistinctAndEven(t *testing.T) {
	var counts [10]int
	for range 5000 {
		picks := Sample(10, 4)
		slices.Sort(picks)
		require.Len(t, slices.Compact(picks), 4)
		for _, i := range picks {
			counts[i]++
		}
	}
	for _, n := range counts {
		require.InDelta(t, 2000, n, 400) // over eleven standard deviations
	}
}

// A damaged journal can hold any edit.
func FuzzApply(f *testing.F) {
	f.Add([]byte("\x30\x02\x01\x01\x00\x34\x01\x01\x01\x00\x36\x01\x01\x00\x00"))
	f.Add([]byte("\x28\x00\x01\x01\x00\x2c\x00\x01\x01\xff"))
	f.Fuzz(func(t *testing.T, script []byte) {
		var o Object
		for step := range slices.Chunk(script[:len(script)/5*5], 5) {
			e := Edit{Op: Op(step[0]), Name: make([]byte, step[1]%3), Data: step[2:4], N: int64(int8(step[4]))}
			if o == nil {
				if o = New(e.Op); o == nil {
					return
				}
			}
			before := items(o)
			if outcome, err := o.Apply(e); outcome == Unchanged || err != nil {
				require.Equal(t, before, items(o))
			}
		}
	})
}
