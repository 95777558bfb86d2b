package rdb

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
)

// File is what a snapshot says about itself.
type File struct {
	Aux      map[string]string
	Checksum uint64 // as computed, since Redis can be told to store none
}

// Damage is the error for a file that is not as it was written.
type Damage struct {
	Offset int64 // where reading stopped
	Reason error
}

func (d *Damage) Error() string {
	return fmt.Sprintf("it is damaged at offset %d: %v", d.Offset, d.Reason)
}

// unsupported is something sound that Knell has no place for.
type unsupported struct{ error }

// Read gives visit each key of a file of this size. An entry is valid during
// the call. The checksum is checked last, so after an error the keys are suspect.
func Read(in io.Reader, size int64, visit func(*Entry) error) (*File, error) {
	var sum checksum
	var stored [8]byte
	body := max(size-int64(len(stored)), 0)
	r := reader{file: File{Aux: map[string]string{}}, visit: visit}
	r.in, r.left = bufio.NewReaderSize(io.TeeReader(io.LimitReader(in, body), &sum), 256<<10), body
	if err := r.header(); err != nil {
		return nil, err
	}
	r.body()
	damage := &Damage{Offset: body - r.left, Reason: r.err}

	// Damage can look like anything, so the checksum has the first word.
	_, err := io.Copy(io.Discard, r.in)
	if err == nil {
		_, err = io.ReadFull(in, stored[:])
	}
	want := binary.LittleEndian.Uint64(stored[:])
	switch refused := errors.As(r.err, new(unsupported)); {
	case err != nil:
		return nil, err
	case want != 0 && want != uint64(sum) && (r.err == nil || refused):
		damage.Reason = errors.New("it fails its checksum")
	case refused:
		return nil, r.err
	case r.err == nil:
		r.file.Checksum = uint64(sum)
		return &r.file, nil
	}
	return nil, damage
}

type reader struct {
	decoder
	file  File
	visit func(*Entry) error
	entry Entry
}

func (r *reader) header() error {
	header := string(r.fixed(len(magic) + 4))
	version, err := strconv.Atoi(header[len(magic):])
	switch {
	case r.err != nil:
		return &Damage{Reason: r.err}
	case err != nil || header[:len(magic)] != magic:
		return &Damage{Reason: errors.New("it does not begin as a Redis snapshot does")}
	case version < oldestVersion || version > newestVersion:
		return fmt.Errorf("it has RDB version %d, and Knell reads %d to %d, as written by Redis up to 7.4: copy the keys from the running server instead",
			version, oldestVersion, newestVersion)
	}
	return nil
}

func (r *reader) refuse(format string, args ...any) { r.fail(unsupported{fmt.Errorf(format, args...)}) }

func (r *reader) body() {
	for e := &r.entry; r.err == nil; {
		switch op := r.byte(); op {
		case opEnd:
			if r.left > 0 {
				r.fail(errors.New("it goes on past its end"))
			}
			return
		case opAux:
			r.file.Aux[string(r.string(nil))] = string(r.string(nil))
		case opSelect:
			e.DB = int(min(r.length(), math.MaxInt32))
		case opExpire:
			e.Deadline = max(signed(r.fixed(4))*1000, 1)
		case opExpireMillis:
			e.Deadline = max(r.millis(), 1)
		case opSlotInfo, opResize, opIdle: // hints, of three, two and one numbers
			for range map[byte]int{opSlotInfo: 3, opResize: 2, opIdle: 1}[op] {
				r.length()
			}
		case opFrequency:
			r.byte()
		case opFunction, opOldFunction:
			r.refuse("it holds Redis functions, which Knell does not support: run FUNCTION FLUSH in Redis and save again")
		case opModuleAux:
			r.refuse("it holds a Redis module's data, which Knell does not support: unload the module in Redis and save again")
		default:
			r.key(op)
		}
	}
}

func (r *reader) key(kind byte) {
	e := &r.entry
	e.Name = r.string(e.Name[:0])
	var known bool
	if e.Value, known = r.value(kind, e.Text[:0]); !known {
		what := fmt.Sprint("value of type ", kind)
		if kind == typeModule || kind == typeOldModule {
			what = "module value"
		}
		r.refuse("the key %.100q in database %d is a %s, which Knell does not support: delete it in Redis and save again", e.Name, e.DB, what)
	}
	if r.err != nil || e.isVoid() { // old versions of Redis could leave an empty collection
		e.Deadline = 0
		return
	}
	if err := r.visit(e); err != nil {
		r.fail(unsupported{err})
	}
	e.Deadline = 0
}
