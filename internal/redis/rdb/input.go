package rdb

import (
	"io"
	"slices"
)

const windowSize = 256 << 10

// input is a run of bytes of known length. It can give the checksum of what has
// been taken from it at any point, since only reading a file shows where its
// checksum lies. After its first error every read gives zero, so callers check
// err once, and in any loop over a count.
type input struct {
	from   io.Reader // nil if the window is all there is
	window []byte
	next   int      // in the window
	left   int64    // bytes not yet taken, in the window or beyond it
	before checksum // of all that came before the window
	err    error
	word   [16]byte
}

// readError is a failure to get a file's bytes, which says nothing about them.
type readError struct{ error }

func (in *input) fail(err error) {
	if in.err == nil {
		in.err = err
	}
}

// has reports whether n more bytes can be taken, and fails if not.
func (in *input) has(n uint64) bool {
	if n > uint64(in.left) {
		in.fail(errShort)
	}
	return in.err == nil
}

// take returns up to n of the bytes that are left, until the next read.
func (in *input) take(n int64) []byte {
	if in.next == len(in.window) {
		in.before = in.sum()
		in.window, in.next = in.window[:min(int64(cap(in.window)), in.left)], 0
		if _, err := io.ReadFull(in.from, in.window); err != nil {
			in.fail(readError{err})
		}
	}
	piece := in.window[in.next:]
	piece = piece[:min(int64(len(piece)), n)]
	in.next += len(piece)
	in.left -= int64(len(piece))
	return piece
}

// sum returns the checksum of all that has been taken.
func (in *input) sum() checksum { return in.before.after(in.window[:in.next]) }

// raw appends the next n bytes to buf.
func (in *input) raw(buf []byte, n uint64) []byte {
	if !in.has(n) {
		return buf
	}
	buf = slices.Grow(buf, int(n))
	for end := len(buf) + int(n); len(buf) < end && in.err == nil; {
		buf = append(buf, in.take(int64(end-len(buf)))...)
	}
	return buf
}

// fixed returns the next few bytes, until the next read.
func (in *input) fixed(n int) []byte {
	in.raw(in.word[:0], uint64(n))
	if in.err != nil {
		clear(in.word[:])
	}
	return in.word[:n]
}

func (in *input) byte() byte {
	if in.next == len(in.window) || in.err != nil {
		return in.fixed(1)[0]
	}
	in.next++
	in.left--
	return in.window[in.next-1]
}
