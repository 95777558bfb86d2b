// Package record defines a commit, and the binary form of what it holds. An
// effect is one change to the data. An event is an entry for the feed. A notice
// is as much of an event as a pub/sub notification tells.
//
// Numbers are unsigned varints, and bytes follow their length. An effect is
//
//	op, database, key, name, data, n
//
// where only an edit to a collection has a name. If 128 is added to the op, the
// database and key are left out, and are those of the effect before. An event is
//
//	time, class, name, database, key, type, deadline, cause, parts
//
// followed by whichever of these the bits of parts call for, in this order:
//
//	1: value    2: count, items    4: count, fields    8: other database, from, to
//	32: classes    64: history
//
// The bit 16 marks a value that was cut. An event's number is not stored with
// it: it follows from the event's place.
package record

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

const again = 128

const (
	hasValue = 1 << iota
	hasItems
	hasFields
	hasNumbers
	truncated
	hasClasses
	hasHistory
)

func appendBytes[T []byte | string](buf []byte, b T) []byte {
	return append(binary.AppendUvarint(buf, uint64(len(b))), b...)
}

func appendList(buf []byte, list [][]byte) []byte {
	buf = binary.AppendUvarint(buf, uint64(len(list)))
	for _, b := range list {
		buf = appendBytes(buf, b)
	}
	return buf
}

// AppendEffect encodes an effect.
func AppendEffect(buf []byte, e *keyspace.Effect) []byte {
	if e.Again {
		buf = binary.AppendUvarint(buf, uint64(e.Op)+again)
	} else {
		buf = binary.AppendUvarint(binary.AppendUvarint(buf, uint64(e.Op)), uint64(e.DB))
		buf = appendBytes(buf, e.Key)
	}
	if e.Op >= keyspace.FirstEdit {
		buf = appendBytes(buf, e.Name)
	}
	buf = appendBytes(buf, e.Data)
	return binary.AppendUvarint(buf, uint64(e.N))
}

// AppendEvent encodes an event that happened at a time in Unix milliseconds.
func AppendEvent(buf []byte, time int64, e *notify.Event) []byte {
	buf = binary.AppendUvarint(buf, uint64(time))
	buf = appendBytes(binary.AppendUvarint(buf, uint64(e.Class)), e.Name)
	buf = appendBytes(binary.AppendUvarint(buf, uint64(e.DB)), e.Key)
	buf = binary.AppendUvarint(appendBytes(buf, e.Type), uint64(e.Deadline))
	buf = append(buf, byte(e.Cause), 0)
	parts := len(buf) - 1
	switch {
	case e.HasValue && e.Items == nil:
		buf[parts] |= hasValue
		buf = appendBytes(buf, e.Value)
	case e.HasValue:
		buf[parts] |= hasItems
		buf = appendList(buf, e.Items)
	}
	if e.Fields != nil {
		buf[parts] |= hasFields
		buf = appendList(buf, e.Fields)
	}
	if e.Keyless() {
		buf[parts] |= hasNumbers
		buf = binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(buf, uint64(e.OtherDB)), e.From), e.To)
	}
	if e.Classes != 0 {
		buf[parts] |= hasClasses
		buf = binary.AppendUvarint(buf, uint64(e.Classes))
	}
	if e.History != "" {
		buf[parts] |= hasHistory
		buf = appendBytes(buf, e.History)
	}
	if e.Truncated {
		buf[parts] |= truncated
	}
	return buf
}

// ErrMalformed means that bytes are not what this package wrote.
var ErrMalformed = errors.New("the record is malformed")

// Decoder reads effects or events. What it returns points into its input.
type Decoder struct {
	Rest  []byte // the input that is left
	err   error
	words map[string]string // the few event and type names, so each is allocated once
}

// Effect decodes the next effect into e, which must hold the one before.
func (d *Decoder) Effect(e *keyspace.Effect) error {
	op := d.upTo(math.MaxUint8)
	e.Op, e.Again, e.Name = keyspace.Op(op&^again), op&again != 0, nil
	if !e.Again {
		e.DB, e.Key = int(d.upTo(math.MaxInt32)), d.Bytes()
	}
	if e.Op >= keyspace.FirstEdit {
		e.Name = d.Bytes()
	}
	e.Data, e.N = d.Bytes(), int64(d.Number())
	return d.Done()
}

// Apply repeats a series of effects.
func (d *Decoder) Apply(keys *keyspace.Keyspace, effects []byte) (err error) {
	var e keyspace.Effect
	d.Rest = effects
	for len(d.Rest) > 0 && err == nil {
		if err = d.Effect(&e); err == nil {
			err = keys.Apply(&e)
		}
	}
	return err
}

// Event decodes the next event, and leaves its number at 0.
func (d *Decoder) Event(e *notify.Entry) error {
	*e = notify.Entry{Time: int64(d.Number()), Event: notify.Event{
		Class: notify.Flags(d.upTo(math.MaxUint16)), Name: d.word(), DB: int(d.upTo(math.MaxInt32)), Key: d.Bytes(),
		Type: d.word(), Deadline: int64(d.Number()), Cause: notify.Cause(d.upTo(uint64(notify.Deadline))),
	}}
	parts := d.upTo(2*hasHistory - 1)
	e.HasValue, e.Truncated = parts&(hasValue|hasItems) != 0, parts&truncated != 0
	if parts&hasValue != 0 {
		e.Value = d.Bytes()
	}
	if parts&hasItems != 0 {
		e.Items = d.list()
	}
	if parts&hasFields != 0 {
		e.Fields = d.list()
	}
	if parts&hasNumbers != 0 {
		e.OtherDB, e.From, e.To = int(d.upTo(math.MaxInt32)), d.Number(), d.Number()
	}
	if parts&hasClasses != 0 {
		e.Classes = notify.Flags(d.upTo(math.MaxUint16))
	}
	if parts&hasHistory != 0 {
		e.History = string(d.Bytes())
	}
	return d.Done()
}

// Done returns the error, if any, of what has been read since it was last called.
func (d *Decoder) Done() error {
	err := d.err
	d.err = nil
	return err
}

// Number reads a number.
func (d *Decoder) Number() uint64 { return d.upTo(math.MaxUint64) }

func (d *Decoder) upTo(most uint64) uint64 {
	n, size := binary.Uvarint(d.Rest)
	if size <= 0 || n > most {
		d.Rest, d.err = nil, ErrMalformed
		return 0
	}
	d.Rest = d.Rest[size:]
	return n
}

// Length reads a count of things that take at least a byte each.
func (d *Decoder) Length() int {
	n := d.Number()
	if n > uint64(len(d.Rest)) {
		d.Rest, d.err = nil, ErrMalformed
		return 0
	}
	return int(n)
}

// Bytes reads a length, and that many bytes.
func (d *Decoder) Bytes() []byte {
	n := d.Length()
	b := d.Rest[:n:n]
	d.Rest = d.Rest[n:]
	return b
}

func (d *Decoder) list() [][]byte {
	list := make([][]byte, d.Length())
	for i := range list {
		list[i] = d.Bytes()
	}
	return list
}

func (d *Decoder) word() string {
	b := d.Bytes()
	w, ok := d.words[string(b)]
	if !ok {
		if d.words == nil {
			d.words = map[string]string{}
		}
		w = string(b)
		d.words[w] = w
	}
	return w
}
