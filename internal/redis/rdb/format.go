// Package rdb reads and writes Redis' snapshot format.
//
// It reads every version up to that of Redis 7.4, and a file from a later Redis
// or from Valkey for as long as it knows each type and opcode in it. It writes
// what Redis 7.0 and later read, unless a hash field has a deadline, which needs 7.4.
// The reader trusts nothing in its input: it allocates in proportion to the
// bytes that are there, and names whatever it cannot represent.
package rdb

import (
	"hash/crc64"

	"github.com/knell-broker/knell/internal/data/collection"
)

const (
	magic                = "REDIS"
	firstChecksumVersion = 5
	usualVersion         = 10
	newestVersion        = 12 // Redis 7.4's, and the newest that Knell writes
)

// The bytes that open something other than a key.
const (
	opKeyMetadata  = 243 // in Redis
	opSlotImport   = 243 // in Valkey
	opSlotInfo     = 244
	opFunction     = 245
	opOldFunction  = 246
	opModuleAux    = 247
	opIdle         = 248
	opFrequency    = 249
	opAux          = 250
	opResize       = 251
	opExpireMillis = 252
	opExpire       = 253
	opSelect       = 254
	opEnd          = 255
)

// The bytes that open a key, and say how its value is laid out.
const (
	typeString           = 0
	typeList             = 1
	typeSet              = 2
	typeOldSortedSet     = 3 // with scores as text
	typeHash             = 4
	typeSortedSet        = 5
	typeOldModule        = 6
	typeModule           = 7
	typeHashZipmap       = 9
	typeListZiplist      = 10
	typeSetIntset        = 11
	typeSortedZiplist    = 12
	typeHashZiplist      = 13
	typeListZiplists     = 14
	typeStream           = 15
	typeHashListpack     = 16
	typeSortedListpack   = 17
	typeListListpacks    = 18
	typeStream2          = 19 // with counters
	typeSetListpack      = 20
	typeStream3          = 21 // with consumers' active times
	typeOldHashTimed     = 22 // this and the next are from the release candidates of Redis 7.4
	typeOldHashTimedPack = 23
	typeHashTimed        = 24
	typeHashTimedPack    = 25
	typeStream4          = 26 // with idempotent producers
	typeStream5          = 27 // with pending entries that no consumer owns
	typeArray            = 28

	typeValkeyHashTimed = 22 // Valkey shares only the types before it
)

// Value is a collection, or if that is nil, a string.
type Value struct {
	Text   []byte
	Object collection.Object
}

// Entry is a key.
type Entry struct {
	DB       int
	Name     []byte
	Deadline int64 // in Unix milliseconds, or 0
	Value
}

var jones = crc64.MakeTable(0x95ac9329ac4bc9b5)

// checksum is Redis' CRC-64, which unlike Go's inverts nothing.
type checksum uint64

// after returns the checksum of what c covers, followed by b.
func (c checksum) after(b []byte) checksum { return checksum(^crc64.Update(^uint64(c), jones, b)) }
