package collection

import (
	"iter"

	"github.com/knell-broker/knell/internal/redis/resp"
)

// Set is a set of distinct members. Its methods treat each member as a name with
// an empty value.
type Set struct{ table }

// Size implements [Object].
func (s *Set) Size() int { return 48 + s.size() }

// Clone implements [Object].
func (s *Set) Clone() Object { return &Set{s.clone()} }

// Items implements [Object].
func (s *Set) Items() iter.Seq[[]byte] { return s.Members() }

// Apply implements [Object].
func (s *Set) Apply(e Edit) (Outcome, error) {
	switch {
	case e.Op == RemoveMember:
		return changedIf(s.remove(e.Name)), nil
	case e.Op != AddMember:
		return Unchanged, ErrEdit
	case s.Add(e.Name):
		return Added, nil
	}
	return Unchanged, nil
}

// Add is the edit AddMember, for a set that no key holds yet.
func (s *Set) Add(member []byte) (added bool) {
	n, isInt := resp.ParseInt(member)
	if !isInt || s.large != nil || s.count == maxPacked || s.Has(member) {
		return s.set(member, nil)
	}
	// Redis lists a small set of integers in order, and programs come to rely on it.
	offset := 0
	for offset < len(s.small) {
		other, next := s.small.at(offset)
		if m, ok := resp.ParseInt(other); ok && m > n {
			break
		}
		_, offset = s.small.at(next)
	}
	s.small.splice(offset, offset, member, nil)
	s.count++
	return true
}
