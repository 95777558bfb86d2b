package keyspace

import (
	"github.com/knell-broker/knell/internal/base/histogram"
	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/rdb"
)

// This package's signatures use these types from Knell's internal packages. The
// aliases let a program in another module name them.
type (
	// Value is what a key holds: an Object, or if that is nil, a string.
	Value = rdb.Value
	// Entry is a whole key, with its database, name, deadline and value.
	Entry = rdb.Entry
	// Object is a collection: a hash, list, set, sorted set or stream.
	Object = collection.Object
	// Edit is one change to a collection.
	Edit = collection.Edit
	// Outcome is what an Edit did.
	Outcome = collection.Outcome
	// Packed is a list of strings in one slice, each after its length as a varint.
	Packed = collection.Packed
	// Histogram is a distribution of durations.
	Histogram = histogram.Histogram
)
