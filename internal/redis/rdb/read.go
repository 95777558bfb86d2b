package rdb

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
)

// File is what a snapshot says about itself.
type File struct {
	Aux      map[string]string
	Checksum uint64   // as computed, since Redis can be told to store none
	Notes    []string // for the operator: what was corrected or passed over
}

// Damage is the error for a file that is not as it was written. It is never
// given for a format newer than Redis 7.4's, in which what looks like damage
// may be a change that Knell does not know.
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
	r := reader{size: size, file: File{Aux: map[string]string{}}, visit: visit}
	r.input = input{from: in, left: size, window: make([]byte, 0, min(size, windowSize))}
	var ok bool
	r.origin, ok = parseHeader(string(r.fixed(headerSize)))
	if r.err == nil && !ok {
		return nil, &Damage{Reason: errors.New("it does not begin as a Redis snapshot does")}
	}
	r.body()
	offset := size - r.left
	if refusal := r.err; refusal == nil {
		r.ending()
	} else if errors.As(refusal, new(unsupported)) {
		// Damage can look like anything, so the checksum has the first word.
		r.err = nil
		r.skipToEnding()
		r.settle(refusal)
	}
	if r.err != nil {
		return nil, r.explain(offset)
	}
	r.file.Notes = r.notes.finish()
	return &r.file, nil
}

type reader struct {
	decoder
	size   int64
	file   File
	notes  notes
	visit  func(*Entry) error
	entry  Entry
	keys   int // how many have been read
	lastDB int // of the key whose name is still in entry
}

// settle chooses between a refusal and what was found wrong after it. A newer
// format may end in another way, so there the refusal stands.
func (r *reader) settle(refusal error) {
	if r.err == nil || r.origin.newer() && errors.Is(r.err, errChecksum) {
		r.err = refusal
	}
}

// explain turns the reader's error into the caller's.
func (r *reader) explain(offset int64) error {
	var unread readError
	switch refused := errors.As(r.err, new(unsupported)); {
	case errors.As(r.err, &unread):
		return unread.error
	case refused && r.origin.newer():
		return fmt.Errorf("%s, and %w", r.origin.describe(r.file.Aux), r.err)
	case refused:
		return r.err
	case r.origin.newer():
		return fmt.Errorf("%s, and Knell cannot read it past offset %d, where %w: "+
			"if that server's %s-check-rdb accepts the file, use a newer Knell, or copy the keys from the running server",
			r.origin.describe(r.file.Aux), offset, r.err, strings.ToLower(r.origin.server()))
	}
	return &Damage{Offset: offset, Reason: r.err}
}

// body reads up to and including opEnd.
func (r *reader) body() {
	for e := &r.entry; r.err == nil; {
		switch op := r.byte(); op {
		case opEnd:
			return
		case opAux:
			r.file.Aux[string(r.string(nil))] = string(r.string(nil))
		case opSelect:
			e.DB = int(min(r.length(), math.MaxInt32))
		case opExpire:
			e.Deadline = max(signed(r.fixed(4))*1000, 1)
		case opExpireMillis:
			e.Deadline = r.deadline()
		case opSlotInfo, opResize, opIdle: // hints, of three, two and one numbers
			for range map[byte]int{opSlotInfo: 3, opResize: 2, opIdle: 1}[op] {
				r.length()
			}
		case opFrequency:
			r.byte()
		case opFunction, opOldFunction:
			r.refuseFunctions(op)
		case opModuleAux:
			r.moduleAux()
		default:
			r.other(op)
		}
	}
}

// other reads what a byte opens that is not one of Redis 7.4's opcodes.
func (r *reader) other(op byte) {
	switch {
	case op == opSlotImport && r.origin.valkey:
		r.refuse("it was saved during a slot import (opcode %d), so it has only some of those slots' keys: "+
			"let the migration end or cancel it, and save again", op)
	case op == opKeyMetadata && r.origin.newer():
		r.refuseKeyMetadata()
	case op >= firstOpcode:
		r.refuseOpcode(op)
	default:
		r.key(op)
	}
}

func (r *reader) key(kind byte) {
	e := &r.entry
	e.Name = r.string(e.Name[:0])
	if r.err != nil {
		return
	}
	var known bool
	e.Value, known = r.value(kind, e.Text[:0])
	switch {
	case !known:
		r.refuseKey(r.foreignType(kind))
	case errors.As(r.err, new(unsupported)):
		r.err = unsupported{fmt.Errorf("%s %w", e.title(), r.err)}
	case errors.Is(r.err, errMalformed):
		r.err = fmt.Errorf("%s, of type %d, is malformed", e.title(), kind)
	case r.err != nil:
	case e.isVoid(): // old versions of Redis could leave these behind
		r.notes.addKey(e, "is an empty collection, and was skipped as Redis skips it")
	default:
		r.accept(e)
	}
	r.keys, r.lastDB = r.keys+1, e.DB
	e.Deadline, r.oddities = 0, r.oddities[:0]
}

func (r *reader) accept(e *Entry) {
	for _, oddity := range r.oddities {
		r.notes.addKey(e, oddity)
	}
	if err := r.visit(e); err != nil {
		r.fail(unsupported{err})
	}
}
