package collection

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math"

	"github.com/knell-broker/knell/internal/redis/resp"
)

// SortedSet is members in the order of their scores, and then of their bytes.
type SortedSet struct {
	scores table         // while it is packed, it is also the order
	order  *tree[scored] // nil until then
}

type scored struct {
	member []byte // shared with scores
	score  float64
}

func (s *scored) before(member []byte, score float64) bool {
	return s.score < score || s.score == score && bytes.Compare(s.member, member) < 0
}

func toScore(b []byte) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(b)) }

// Scored returns the edit that gives a member a score.
func Scored(member []byte, score float64) Edit {
	return Edit{Op: SetScore, Name: member, N: int64(math.Float64bits(score))}
}

// Len implements [Object].
func (z *SortedSet) Len() int { return z.scores.count }

// Size implements [Object].
func (z *SortedSet) Size() int {
	const orderShare = 50 // an item, in a leaf that is two thirds full
	if z.order != nil {
		return 48 + z.scores.size() + z.Len()*orderShare
	}
	return 48 + z.scores.size()
}

// Clone implements [Object].
func (z *SortedSet) Clone() Object {
	c := &SortedSet{scores: z.scores.clone()}
	if z.order != nil {
		order := z.order.clone()
		c.order = &order
	}
	return c
}

// Items implements [Object].
func (z *SortedSet) Items() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for member, score := range z.Range(0, z.Len(), false) {
			if !yield(member) || !yield(resp.AppendFloat(nil, score)) {
				return
			}
		}
	}
}

// Has reports whether a member is there.
func (z *SortedSet) Has(member []byte) bool { return z.scores.Has(member) }

// Members yields every member, in no particular order.
func (z *SortedSet) Members() iter.Seq[[]byte] { return z.scores.Members() }

// Prefetch prepares for lookups of up to 64 members. The result means nothing.
func (z *SortedSet) Prefetch(members [][]byte) uint32 { return z.scores.Prefetch(members) }

// Score returns a member's score.
func (z *SortedSet) Score(member []byte) (score float64, ok bool) {
	value, ok := z.scores.Get(member)
	if !ok {
		return 0, false
	}
	return toScore(value), true
}

// Search returns the first rank at which reached is true, as sort.Search does.
func (z *SortedSet) Search(reached func(member []byte, score float64) bool) (rank int) {
	if z.order != nil {
		return z.order.search(func(s *scored) bool { return reached(s.member, s.score) })
	}
	for member, value := range z.scores.All() {
		if reached(member, toScore(value)) {
			break
		}
		rank++
	}
	return rank
}

// Rank returns how many members come before one with this score.
func (z *SortedSet) Rank(member []byte, score float64) int {
	if z.order != nil { // as below, with one call for each comparison and not two
		return z.order.search(func(s *scored) bool { return !s.before(member, score) })
	}
	return z.Search(func(m []byte, s float64) bool { return !(&scored{m, s}).before(member, score) })
}

// At returns the member with a rank.
func (z *SortedSet) At(rank int) (member []byte, score float64) {
	if z.order != nil {
		s := z.order.at(rank)
		return s.member, s.score
	}
	member, value := z.scores.At(rank)
	return member, toScore(value)
}

// Range yields the members from one rank up to another, in either direction.
func (z *SortedSet) Range(from, to int, backward bool) iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		if z.order != nil {
			for s := range z.order.span(from, to, backward) {
				if !yield(s.member, s.score) {
					return
				}
			}
			return
		}
		var room [2 * maxPacked][]byte
		items := room[:0]
		for item := range z.scores.small.All() {
			items = append(items, item)
		}
		for i := from; i < to; i++ {
			rank := i
			if backward {
				rank = from + to - 1 - i
			}
			if !yield(items[2*rank], toScore(items[2*rank+1])) {
				return
			}
		}
	}
}

// Scan visits a few members and returns the next cursor, or 0 after the last.
func (z *SortedSet) Scan(cursor uint32, visit func(member []byte, score float64)) uint32 {
	return z.scores.Scan(cursor, func(member, value []byte) { visit(member, toScore(value)) })
}

// Apply implements [Object].
func (z *SortedSet) Apply(e Edit) (Outcome, error) {
	switch score := math.Float64frombits(uint64(e.N)); {
	case e.Op == RemoveScored:
		return changedIf(z.remove(e.Name)), nil
	case e.Op == SetScore && !math.IsNaN(score):
		return z.Set(e.Name, score), nil
	}
	return Unchanged, ErrEdit
}

// Set is the edit SetScore, for a sorted set that no key holds yet.
func (z *SortedSet) Set(member []byte, score float64) Outcome {
	old, exists := z.Score(member)
	switch {
	case exists && old == score:
		return Unchanged
	case exists && z.order != nil:
		z.order.remove(z.Rank(member, old))
	case exists:
		z.scores.remove(member)
	case z.order == nil && (z.Len() == maxPacked || len(member) > maxPackedSize):
		z.unpack()
	}

	var value [8]byte
	binary.LittleEndian.PutUint64(value[:], math.Float64bits(score))
	rank := z.Rank(member, score)
	if z.order != nil {
		p, _ := z.scores.setLarge(member, value[:])
		z.order.insert(rank, scored{p.name(), score})
	} else {
		offset := z.scores.small.skip(2 * rank)
		z.scores.small.splice(offset, offset, member, value[:])
		z.scores.count++
	}
	if exists {
		return Changed
	}
	return Added
}

func (z *SortedSet) unpack() {
	z.scores.unpack()
	z.order = new(tree[scored])
	for member, value := range z.scores.All() {
		z.order.insert(z.order.count, scored{member, toScore(value)})
	}
}

func (z *SortedSet) remove(member []byte) bool {
	if score, ok := z.Score(member); ok && z.order != nil {
		z.order.remove(z.Rank(member, score))
	}
	return z.scores.remove(member)
}
