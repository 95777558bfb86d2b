// Package rdb reads and writes Redis' snapshot format.
//
// It reads what Redis 6 to 7.4 wrote, and writes what Redis 7.0 and later read.
// The reader trusts nothing in its input: it allocates in proportion to the
// bytes that are there, and names whatever it cannot represent.
package rdb

import (
	"hash/crc64"
)

const (
	magic         = "REDIS"
	oldestVersion = 5 // the first with a checksum
	usualVersion  = 10
	newestVersion = 12
)

// The bytes that open something other than a key.
const (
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
	typeString = 0
)

var typeNames = map[byte]string{
	1: "list", 10: "list", 14: "list", 18: "list", 2: "set", 11: "set", 20: "set",
	3: "sorted set", 5: "sorted set", 12: "sorted set", 17: "sorted set",
	4: "hash", 9: "hash", 13: "hash", 16: "hash", 24: "hash", 25: "hash",
	15: "stream", 19: "stream", 21: "stream", 6: "module value", 7: "module value",
}

// Entry is a key.
type Entry struct {
	DB       int
	Name     []byte
	Deadline int64 // in Unix milliseconds, or 0
	Text     []byte
}

var jones = crc64.MakeTable(0x95ac9329ac4bc9b5)

// checksum is Redis' CRC-64, which unlike Go's inverts nothing.
type checksum uint64

func (c *checksum) Write(b []byte) (int, error) {
	*c = checksum(^crc64.Update(^uint64(*c), jones, b))
	return len(b), nil
}
