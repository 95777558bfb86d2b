package rdb

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
)

// Encoder turns keys into bytes. The keys of several databases may be mixed.
type Encoder struct {
	Buf []byte
	db  int // one more than the database selected in Buf
}

// Reset empties the encoder. What it encodes next may follow anything.
func (e *Encoder) Reset() { e.Buf, e.db = e.Buf[:0], 0 }

// Header begins a file.
func (e *Encoder) Header() { e.Buf = fmt.Appendf(e.Buf, "%s%04d", magic, usualVersion) }

// Aux adds a field about the file. Redis passes over those that it does not know.
func (e *Encoder) Aux(name, value string) {
	e.Buf = append(e.Buf, opAux)
	e.string([]byte(name))
	e.string([]byte(value))
}

// Entry adds a key.
func (e *Encoder) Entry(k *Entry) {
	if e.db != k.DB+1 {
		e.Buf, e.db = append(e.Buf, opSelect), k.DB+1
		e.length(uint64(k.DB))
	}
	if k.Deadline != 0 {
		e.Buf = binary.LittleEndian.AppendUint64(append(e.Buf, opExpireMillis), uint64(k.Deadline))
	}
	e.Buf = append(e.Buf, typeString)
	e.string(k.Name)
	e.string(k.Text)
}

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
	_, _ = w.sum.Write(b) // it cannot fail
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
