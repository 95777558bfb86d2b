// Package collection implements the value types other than strings: hashes,
// lists, sets, sorted sets and streams.
//
// A collection changes only when an [Edit] is passed to [Object.Apply], so the
// edits that made it are a complete record of it. A small collection is packed
// into a single run of bytes. A large one is built of small parts, so that no
// edit moves much memory.
//
// Bytes that a method returns or yields belong to the collection, and are valid
// until its next edit. Any number of goroutines may read a collection that none
// is editing.
package collection

import (
	"errors"
	"iter"
)

// Object is a hash, list, set, sorted set or stream.
type Object interface {
	Len() int
	// Size estimates the bytes of memory in use, in constant time.
	Size() int
	Clone() Object
	// Apply makes an edit, and keeps nothing that it points to.
	Apply(e Edit) (Outcome, error)
	// Items yields the contents as the feed shows them: the elements of a list or
	// set, and names and values in turn for the others.
	Items() iter.Seq[[]byte]
}

// Edit is one change to a collection.
type Edit struct {
	Op         Op
	Name, Data []byte
	N          int64
}

// Op is a kind of edit. The numbers are stored, so they never change.
type Op uint8

// The ops, with what Name, Data and N mean to each.
const (
	SetField      Op = 16 // the field Name gets Data; it keeps its deadline if N is 1
	DeleteField   Op = 17 // Name; N is the notify.Cause if it expired
	FieldDeadline Op = 18 // Name's deadline becomes N, or none if that is 0

	AddMember    Op = 24 // Name
	RemoveMember Op = 25 // Name

	SetScore     Op = 32 // Name's score becomes the float64 with the bits N
	RemoveScored Op = 33 // Name

	InsertElement  Op = 40 // Data goes before the index N
	ReplaceElement Op = 41 // Data replaces the element at N
	DropFirst      Op = 42 // N elements
	DropLast       Op = 43 // N elements
	RemoveEqual    Op = 44 // the first N elements equal to Data, or the last -N, or all if N is 0

	// The functions that return these edits say what they hold.
	addEntry       Op = 48
	deleteEntry    Op = 49
	trimEntries    Op = 50
	setCounters    Op = 51
	setGroup       Op = 52
	deleteGroup    Op = 53
	setConsumer    Op = 54
	deleteConsumer Op = 55
	setPending     Op = 56
	deletePending  Op = 57

	FirstOp = SetField
)

// New returns an empty collection of the type that an op edits, or nil.
func New(op Op) Object {
	switch op &^ 7 {
	case SetField:
		return new(Hash)
	case AddMember:
		return new(Set)
	case SetScore:
		return new(SortedSet)
	case InsertElement:
		return new(List)
	case addEntry, setPending:
		return new(Stream)
	}
	return nil
}

// ChangesGroups reports whether an op changes only a stream's consumer groups,
// which to WATCH and to client caches is no change.
func (op Op) ChangesGroups() bool { return op >= setGroup }

// Outcome is what an edit did.
type Outcome uint8

// The outcomes.
const (
	Unchanged Outcome = iota
	Changed
	Added // a field or member that was not there
)

func changedIf(changed bool) Outcome {
	if changed {
		return Changed
	}
	return Unchanged
}

// ErrEdit is the error for an edit that makes no sense for its collection.
var ErrEdit = errors.New("the edit does not fit the value")
