package journal

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"slices"

	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// reader reads one segment's records in order.
type reader struct {
	file       vfs.Reader
	name, path string
	in         *bufio.Reader
	offset     int64 // of the next record
	start      int64 // of the last one
	frame      [frameSize]byte
	body       []byte
}

// openReader must be followed by header or seek.
func openReader(dir vfs.Dir, s *segment) (*reader, error) {
	file, err := dir.Open(s.name())
	if err != nil {
		return nil, err
	}
	return &reader{file: file, name: s.name(), path: dir.Path(s.name()), in: bufio.NewReaderSize(nil, 128<<10)}, nil
}

func (r *reader) seek(offset int64) {
	r.offset = offset
	r.in.Reset(io.NewSectionReader(r.file, offset, r.file.Size()-offset))
}

func (r *reader) close() { _ = r.file.Close() } // it was only read

func (r *reader) damage(torn bool, format string, args ...any) *Damage {
	return &Damage{Name: r.name, Path: r.path, Offset: r.start, Bytes: r.file.Size() - r.start, Reason: fmt.Sprintf(format, args...), torn: torn}
}

func (r *reader) endsShort() *Damage { return r.damage(true, "the file ends within a record") }

// header reads the start of the file into s.
func (r *reader) header(s *segment) (Identity, error) {
	if r.file.Size() < segmentHeaderSize {
		return Identity{}, r.damage(false, "it ends within its header")
	}
	b := make([]byte, segmentHeaderSize)
	if _, err := io.ReadFull(vfs.Stream(r.file), b); err != nil {
		return Identity{}, err
	}
	if string(b[:len(magic)]) != magic || le.Uint32(b[40:]) != checksum(b[:40]) {
		return Identity{}, r.damage(false, "its header fails the checksum")
	}
	s.version = le.Uint32(b[8:])
	if s.version < 1 || s.version > version {
		return Identity{}, fmt.Errorf("%s has format version %d, and this Knell reads up to version %d: use a newer Knell", r.path, s.version, version)
	}
	id := Identity{ID: le.Uint64(b[16:]), Origin: le.Uint64(b[24:])}
	s.stripped = le.Uint32(b[12:])&flagStripped != 0
	if !bytes.Equal(b, s.header(id)) {
		return Identity{}, r.damage(false, "its header does not match its name")
	}
	r.seek(segmentHeaderSize)
	return id, nil
}

// next reads a record, which is valid until the next call, or returns io.EOF.
func (r *reader) next(rec *record.Commit) error {
	r.start = r.offset
	left, f := r.file.Size()-r.offset-frameSize, frame(r.frame[:])
	switch {
	case left == -frameSize:
		return io.EOF
	case left < 0:
		return r.endsShort()
	}
	if _, err := io.ReadFull(r.in, f); err != nil {
		return err
	}
	switch {
	case !f.intact():
		return r.diagnose(nil)
	case f.length() > uint64(left):
		return r.endsShort()
	}
	r.body = slices.Grow(r.body[:0], int(f.length()))[:f.length()]
	if _, err := io.ReadFull(r.in, r.body); err != nil {
		return err
	}
	switch {
	case checksum(r.body) != f.bodySum():
		return r.diagnose(r.body)
	case !parseBody(r.body, rec):
		return r.damage(false, "a record is malformed")
	}
	rec.Position = f.position()
	r.offset += frameSize + int64(len(r.body))
	return nil
}

// sector is the least that a disk writes or fails to write.
const sector = 512

// diagnose tells a write that never finished from a record that was whole and
// has been harmed, which may have been acknowledged. body is nil if it is the
// frame that fails its checksum.
func (r *reader) diagnose(body []byte) error {
	rest, err := io.ReadAll(r.in)
	if err != nil {
		return err
	}
	f := frame(r.frame[:])
	var torn bool
	if body == nil { // unless the frame still describes what follows it
		whole := f.length() == uint64(len(rest)) || f.bodySum() == checksum(rest)
		torn = !whole || isZero(rest)
	} else {
		torn = hasZeroSector(body, r.start+frameSize)
	}
	return r.damage(torn && !hasFrame(rest), "a record fails its checksum")
}

func isZero(b []byte) bool { return len(bytes.TrimLeft(b, "\x00")) == 0 }

// hasZeroSector looks for what power loss leaves when a file has grown and its
// data has not arrived: zeros from one sector boundary to the next, or to the end.
func hasZeroSector(b []byte, offset int64) bool {
	for i := int(-offset & (sector - 1)); i < len(b); i += sector {
		if isZero(b[i:min(i+sector, len(b))]) {
			return true
		}
	}
	return false
}

func hasFrame(b []byte) bool {
	for ; len(b) >= frameSize; b = b[1:] {
		if f := frame(b); f.length() < 1<<40 && f.position() > 0 && f.intact() {
			return true
		}
	}
	return false
}
