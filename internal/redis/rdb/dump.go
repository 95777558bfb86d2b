package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// trailerSize is a dump's version and checksum.
const trailerSize = 2 + 8

// Dump returns a value as DUMP does, in the oldest format that can hold it.
func Dump(v Value) []byte { return dump(v, hasDeadlines(v.Object)) }

// DumpExactly is Dump in the newest format, which leaves nothing out.
func DumpExactly(v Value) []byte { return dump(v, true) }

func dump(v Value, newest bool) []byte {
	e := Encoder{Newest: newest}
	e.Buf = append(e.Buf, e.typeOf(v))
	e.value(v)
	e.Buf = binary.LittleEndian.AppendUint16(e.Buf, e.version())
	return binary.LittleEndian.AppendUint64(e.Buf, uint64(checksum(0).after(e.Buf)))
}

// The errors of Restore.
var (
	ErrTrailer = errors.New("the dump's version or checksum is wrong")
	ErrValue   = errors.New("the dump is malformed")
)

// Newer is the error for a dump that has the right checksum, comes from a server
// newer than Redis 7.4, and holds something that Knell cannot keep.
type Newer struct{ error }

// Is makes it a case of ErrTrailer, since Redis 7.4 rejects such a dump by its version.
func (Newer) Is(target error) bool { return target == ErrTrailer }

// Restore reads what Dump returned, or DUMP in any version of Redis or Valkey.
func Restore(payload []byte) (Value, error) {
	end := len(payload) - trailerSize
	if end < 0 || binary.LittleEndian.Uint64(payload[end+2:]) != uint64(checksum(0).after(payload[:end+2])) {
		return Value{}, ErrTrailer
	}
	d := decoder{
		input:  input{window: payload[:end], left: int64(end)},
		origin: dumpOrigin(int(binary.LittleEndian.Uint16(payload[end:]))),
	}
	kind := d.byte()
	v, known := d.value(kind, nil)
	sound := known && d.err == nil && !v.isVoid()
	switch {
	case sound && (d.left == 0 || !d.origin.newer()): // Redis ignores what is left, but a newer format may mean something by it
		return v, nil
	case !d.origin.newer():
		return Value{}, ErrValue
	}
	return Value{}, Newer{fmt.Errorf("%s wrote the dump in RDB version %d, and it %s", d.origin.server(), d.origin.version, d.obstacle(kind, known))}
}

// obstacle says what kept a newer server's dump from being read, and what to do.
func (d *decoder) obstacle(kind byte, known bool) string {
	const remedy = ": copy the key with the commands of its type, or use a newer Knell"
	switch {
	case errors.As(d.err, new(unsupported)):
		return d.err.Error()
	case kind == opKeyMetadata && !d.origin.valkey:
		return hasMetadata + remedy
	case !known:
		return d.foreignType(kind) + remedy
	}
	return fmt.Sprintf("is a value of type %d in a form that Knell does not know", kind) + remedy
}
