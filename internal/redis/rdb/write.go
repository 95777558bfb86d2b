package rdb

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"

	"github.com/knell-broker/knell/internal/data/collection"
)

// Encoder turns keys into bytes. The keys of several databases may be mixed.
type Encoder struct {
	Buf []byte
	// Newest selects Redis 7.4's format, which a hash with deadlines needs. It
	// also keeps the time at which a stream's consumer last got an entry.
	Newest bool

	db int // one more than the database selected in Buf
}

// Reset empties the encoder. What it encodes next may follow anything.
func (e *Encoder) Reset() { e.Buf, e.db = e.Buf[:0], 0 }

// Header begins a file.
func (e *Encoder) Header() { e.Buf = fmt.Appendf(e.Buf, "%s%04d", magic, e.version()) }

func (e *Encoder) version() uint16 {
	if e.Newest {
		return newestVersion
	}
	return usualVersion
}

// Aux adds a field about the file. Redis passes over those that it does not know.
func (e *Encoder) Aux(name string, value []byte) {
	e.Buf = append(e.Buf, opAux)
	e.string([]byte(name))
	e.string(value)
}

// Entry adds a key.
func (e *Encoder) Entry(k *Entry) {
	if e.db != k.DB+1 {
		e.Buf, e.db = append(e.Buf, opSelect), k.DB+1
		e.length(uint64(k.DB))
	}
	if k.Deadline != 0 {
		e.Buf = append(e.Buf, opExpireMillis)
		e.millis(k.Deadline)
	}
	e.Buf = append(e.Buf, e.typeOf(k.Value))
	e.string(k.Name)
	e.value(k.Value)
}

func hasDeadlines(o collection.Object) bool {
	h, ok := o.(*collection.Hash)
	if ok {
		_, at := h.Earliest()
		ok = at != 0
	}
	return ok
}

func (e *Encoder) typeOf(v Value) byte {
	switch v.Object.(type) {
	case *collection.List:
		return typeList
	case *collection.Set:
		return typeSet
	case *collection.SortedSet:
		return typeSortedSet
	case *collection.Hash:
		if hasDeadlines(v.Object) {
			return typeHashTimed
		}
		return typeHash
	case *collection.Stream:
		if e.Newest {
			return typeStream3
		}
		return typeStream2
	}
	return typeString
}

func (e *Encoder) value(v Value) {
	switch o := v.Object.(type) {
	case nil:
		e.string(v.Text)
	case *collection.Stream:
		e.stream(o)
	case *collection.Hash:
		e.hash(o)
	case *collection.SortedSet:
		e.length(uint64(o.Len()))
		for member, score := range o.Range(0, o.Len(), false) {
			e.string(member)
			e.Buf = binary.LittleEndian.AppendUint64(e.Buf, math.Float64bits(score))
		}
	default:
		e.length(uint64(o.Len()))
		for item := range o.Items() {
			e.string(item)
		}
	}
}

func (e *Encoder) hash(h *collection.Hash) {
	_, earliest := h.Earliest()
	if earliest != 0 {
		e.millis(earliest)
	}
	e.length(uint64(h.Len()))
	for field, value := range h.All() {
		if earliest != 0 { // 0 is no deadline, and 1 the earliest
			e.length(uint64(max(h.Deadline(field)-earliest+1, 0)))
		}
		e.string(field)
		e.string(value)
	}
}

func (e *Encoder) millis(t int64) { e.Buf = binary.LittleEndian.AppendUint64(e.Buf, uint64(t)) }

func (e *Encoder) length(n uint64) {
	switch {
	case n < 1<<6:
		e.Buf = append(e.Buf, byte(n))
	case n < 1<<14:
		e.Buf = binary.BigEndian.AppendUint16(e.Buf, uint16(n)|1<<14)
	case n <= math.MaxUint32:
		e.Buf = binary.BigEndian.AppendUint32(append(e.Buf, 0x80), uint32(n))
	default:
		e.Buf = binary.BigEndian.AppendUint64(append(e.Buf, 0x81), n)
	}
}

func (e *Encoder) string(b []byte) {
	e.length(uint64(len(b)))
	e.Buf = append(e.Buf, b...)
}

// Writer passes encoded bytes on, and keeps their checksum.
type Writer struct {
	out io.Writer
	sum checksum
}

// NewWriter returns a writer for one file.
func NewWriter(out io.Writer) *Writer { return &Writer{out: out} }

func (w *Writer) Write(b []byte) (int, error) {
	w.sum = w.sum.after(b)
	return w.out.Write(b)
}

// End finishes the file.
func (w *Writer) End() error {
	if _, err := w.Write([]byte{opEnd}); err != nil {
		return err
	}
	_, err := w.out.Write(binary.LittleEndian.AppendUint64(nil, uint64(w.sum)))
	return err
}
