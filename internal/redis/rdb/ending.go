package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"regexp"
)

// A file's data ends with opEnd and, from version 5 on, a checksum, which is
// zero if the server was told to compute none. Redis ignores whatever follows.
// Knell ignores it too, unless it could be data.

const (
	checksumSize = 8
	tailSize     = 64 << 10 // how much of a file's tail is searched
	padding      = "\x00 \t\r\n"
)

var (
	errChecksum = errors.New("it fails its checksum")
	errOverrun  = errors.New("it goes on past its end")

	// transferMark ends a snapshot that a server streams to a replica. redis-cli
	// cuts it off a file, and cannot cut it off a pipe.
	transferMark = regexp.MustCompile(`^[0-9a-f]{40}`)

	anotherSnapshot = regexp.MustCompile(`REDIS\d{4}|VALKEY\d{3}`)
	command         = regexp.MustCompile(`\*\d+\r\n\$\d+\r\n`)
)

// ending reads what follows opEnd.
func (r *reader) ending() {
	r.file.Checksum = uint64(r.sum())
	var stored uint64
	if r.origin.hasChecksum() {
		stored = binary.LittleEndian.Uint64(r.fixed(checksumSize))
	}
	if stored != 0 && stored != r.file.Checksum {
		r.fail(errChecksum)
	}

	extra := r.left
	tail := r.raw(nil, uint64(min(extra, tailSize)))
	if anotherSnapshot.Match(tail) {
		r.refuse("a second snapshot follows the first, whose size is %d bytes: keep only one of them in the file", r.size-extra)
	} else if command.Match(tail) {
		r.refuse("it is an append-only file, and Knell does not read the commands that follow its snapshot: " +
			"start Redis on it with appendonly yes, run SAVE, and use the dump.rdb that Redis writes")
	}
	blank := isPadding(tail[len(transferMark.Find(tail)):])
	for r.left > 0 && r.err == nil {
		blank = isPadding(r.take(r.left)) && blank
	}
	switch {
	case blank:
	case stored == 0: // the end that was found may be a damaged byte, with keys after it
		r.fail(errOverrun)
	default:
		r.notes.addf("the %d bytes after the snapshot's checksum were ignored", extra)
	}
}

func isPadding(b []byte) bool { return len(bytes.TrimLeft(b, padding)) == 0 }

// skipToEnding passes over the rest of a file whose data cannot be followed, and
// fails unless a checksum that is right, or zero, comes near its end.
func (r *reader) skipToEnding() {
	if !r.origin.hasChecksum() {
		return
	}
	for r.left > tailSize && r.err == nil {
		r.take(r.left - tailSize)
	}
	sum := r.sum()
	tail := r.raw(nil, uint64(r.left))
	for i := range len(tail) - checksumSize {
		sum = sum.after(tail[i : i+1])
		if tail[i] != opEnd {
			continue
		}
		stored, rest := binary.LittleEndian.Uint64(tail[i+1:]), tail[i+1+checksumSize:]
		if stored == uint64(sum) || stored == 0 && isPadding(rest[len(transferMark.Find(rest)):]) {
			return
		}
	}
	r.fail(errChecksum)
}
