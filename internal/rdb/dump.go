package rdb

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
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
	var sum checksum
	_, _ = sum.Write(e.Buf) // it cannot fail
	return binary.LittleEndian.AppendUint64(e.Buf, uint64(sum))
}

// The errors of Restore.
var (
	ErrTrailer = errors.New("the dump's version or checksum is wrong")
	ErrValue   = errors.New("the dump is malformed")
)

// Restore reads what Dump or Redis' DUMP returned.
func Restore(payload []byte) (Value, error) {
	end := len(payload) - trailerSize
	if end < 0 {
		return Value{}, ErrTrailer
	}
	var sum checksum
	_, _ = sum.Write(payload[:end+2]) // it cannot fail
	if binary.LittleEndian.Uint16(payload[end:]) > newestVersion || binary.LittleEndian.Uint64(payload[end+2:]) != uint64(sum) {
		return Value{}, ErrTrailer
	}
	d := decoder{in: bufio.NewReaderSize(bytes.NewReader(payload[:end]), min(end, 4096)), left: int64(end)}
	v, known := d.value(d.byte(), nil)
	if !known || d.err != nil || v.isVoid() {
		return Value{}, ErrValue
	}
	return v, nil
}
