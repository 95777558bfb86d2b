// Package resp reads requests and writes replies in the Redis protocol.
//
// The redcon library does the basic encoding and decoding. This package adds
// RESP3, Redis' inline syntax, and a scanner that stands between the socket and
// redcon's splitter: it checks every length against a limit, resumes where it
// stopped when a request arrives in pieces, and allocates only for bytes that
// have arrived.
package resp

import (
	"bytes"
	"io"
	"math"

	"github.com/tidwall/redcon"
)

const (
	// MaxLine is the longest inline command or length line.
	MaxLine = 64 << 10

	firstBuffer  = 1 << 10 // keeps idle connections cheap
	steadyBuffer = 64 << 10
	steadyArgs   = 4 << 10
)

// ProtocolError is a request that cannot be understood. The stream cannot be
// read past it.
type ProtocolError string

func (e ProtocolError) Error() string { return "ERR Protocol error: " + string(e) }

// Limits bound a single request.
type Limits struct {
	Bulk    int64 // bytes in one argument
	Request int64 // bytes in the whole request
	Guest   bool  // the client has not logged in, and may send little more than that
}

// The limits for a guest.
const (
	guestArgs = 10
	guestBulk = 16 << 10
)

// Reader splits a byte stream into commands. The zero value is ready to use.
type Reader struct {
	buf   []byte // buf[start:] is unconsumed
	start int
	full  bool // the last read filled the buffer

	// Progress through the request at start.
	scanned int   // bytes known to be valid
	missing int64 // arguments still to come
	sought  int   // bytes past scanned known to hold no line end

	args     [][]byte
	commands [][][]byte
}

// Buffered returns the number of bytes read and not yet returned as commands.
func (r *Reader) Buffered() int { return len(r.buf) - r.start }

// Fill reads from src once. It invalidates the commands returned so far.
func (r *Reader) Fill(src io.Reader) (int, error) {
	r.makeRoom()
	n, err := src.Read(r.buf[len(r.buf):cap(r.buf)])
	r.buf = r.buf[:len(r.buf)+n]
	r.full = len(r.buf) == cap(r.buf)
	if n > 0 {
		return n, nil
	}
	return 0, err
}

// makeRoom doubles the buffer while input outruns it, and lets a huge one go
// once its request is done.
func (r *Reader) makeRoom() {
	pending := r.buf[r.start:]
	size := max(cap(r.buf), firstBuffer)
	switch {
	case len(pending) == size, r.full && size < steadyBuffer:
		size *= 2
	case size > steadyBuffer && len(pending) < steadyBuffer/2:
		size = steadyBuffer
	}
	switch {
	case size != cap(r.buf):
		r.buf = append(make([]byte, 0, size), pending...)
		r.args, r.commands = nil, nil // they would keep the old buffer alive
	case r.start > 0:
		r.buf = append(r.buf[:0], pending...)
	}
	r.start = 0
}

// Commands returns up to limit complete commands, which are valid until the
// next call of any method. With a ProtocolError it returns those before it.
func (r *Reader) Commands(limit int, limits Limits) ([][][]byte, error) {
	if cap(r.args) > steadyArgs {
		r.args = nil
	}
	r.args, r.commands = r.args[:0], r.commands[:0]
	for len(r.commands) < limit && r.start < len(r.buf) {
		first := len(r.args)
		n, err := r.next(r.buf[r.start:], limits)
		if n == 0 || err != nil {
			return r.commands, err
		}
		r.start += n
		r.scanned, r.sought = 0, 0
		if len(r.args) > first { // an empty request gets no reply
			r.commands = append(r.commands, r.args[first:])
		}
	}
	return r.commands, nil
}

// next adds the arguments of the request that opens in to r.args and returns
// its length, or 0 if it is incomplete.
func (r *Reader) next(in []byte, limits Limits) (int, error) {
	if in[0] != '*' {
		return r.nextInline(in)
	}
	if r.scanned == 0 {
		count, n, err := r.length(in, "too big mbulk count string", "invalid multibulk length")
		switch {
		case n == 0 || err != nil:
			return 0, err
		case count > math.MaxInt32:
			return 0, ProtocolError("invalid multibulk length")
		case count > guestArgs && limits.Guest:
			return 0, ProtocolError("unauthenticated multibulk length")
		case count <= 0:
			return n, nil
		}
		whole := r.nextWhole(in, n, count, limits)
		if whole > 0 {
			return whole, nil
		}
		r.scanned, r.missing = n, count
	}
	for ; r.missing > 0; r.missing-- {
		n, err := r.scanBulk(in[r.scanned:], limits)
		if n == 0 || err != nil {
			return 0, err
		}
		r.scanned += n
	}
	_, args, _, _, err := redcon.ReadNextCommand(in[:r.scanned], r.args[len(r.args):])
	if err != nil { // an argument is not followed by CRLF
		return 0, ProtocolError("invalid bulk length")
	}
	r.args = append(r.args, args...)
	return r.scanned, nil
}

// nextWhole is the fast path for a request that has all arrived and is sound,
// as nearly all are: one pass, where checking and then splitting takes two and
// allocates. It returns 0, and has done nothing, for any other.
func (r *Reader) nextWhole(in []byte, at int, count int64, limits Limits) int {
	args := r.args
	for ; count > 0 && at+1 < len(in) && in[at] == '$' && !limits.Guest; count-- {
		size, start := 0, at+1
		at = start
		for ; at < len(in) && at < start+6 && in[at]-'0' <= 9; at++ {
			size = size*10 + int(in[at]-'0')
		}
		end := at + 2 + size
		if at == start || in[start] == '0' && at > start+1 || end+2 > len(in) || int64(size) > limits.Bulk ||
			string(in[at:at+2]) != "\r\n" || string(in[end:end+2]) != "\r\n" {
			return 0
		}
		args, at = append(args, in[at+2:end]), end+2
	}
	if count > 0 || int64(at) > limits.Request {
		return 0
	}
	r.args = args
	return at
}

// scanBulk returns the length of the argument that opens in, or 0 if it is
// incomplete.
func (r *Reader) scanBulk(in []byte, limits Limits) (int, error) {
	if len(in) == 0 {
		return 0, nil
	}
	if in[0] != '$' {
		return 0, ProtocolError("expected '$', got '" + string(in[:1]) + "'")
	}
	size, n, err := r.length(in, "too big bulk count string", "invalid bulk length")
	switch {
	case n == 0 || err != nil:
		return 0, err
	case size < 0 || size > limits.Bulk:
		return 0, ProtocolError("invalid bulk length")
	case size > guestBulk && limits.Guest:
		return 0, ProtocolError("unauthenticated bulk length")
	case size > limits.Request-int64(r.scanned+n+2):
		return 0, ProtocolError("request is larger than client-query-buffer-limit")
	case size > int64(len(in)-n-2):
		return 0, nil
	}
	return n + int(size) + 2, nil
}

// length reads a line such as "$12\r\n". n is 0 if the line is incomplete.
func (r *Reader) length(in []byte, tooLong, invalid ProtocolError) (value int64, n int, err error) {
	end, ok := r.lineEnd(in, '\r')
	switch {
	case !ok:
		return 0, 0, tooLong
	case end < 0 || end+1 == len(in):
		return 0, 0, nil
	}
	value, ok = ParseInt(in[1:end])
	if !ok || in[end+1] != '\n' {
		return 0, 0, invalid
	}
	return value, end + 2, nil
}

// lineEnd finds mark, or returns -1 if it has yet to arrive. ok is false if
// the line is too long, whether or not it has ended.
func (r *Reader) lineEnd(in []byte, mark byte) (end int, ok bool) {
	i := bytes.IndexByte(in[r.sought:], mark)
	if i < 0 {
		r.sought = len(in)
		return -1, len(in) <= MaxLine
	}
	end, r.sought = r.sought+i, 0
	return end, end <= MaxLine
}

func (r *Reader) nextInline(in []byte) (int, error) {
	end, ok := r.lineEnd(in, '\n')
	switch {
	case !ok:
		return 0, ProtocolError("too big inline request")
	case end < 0:
		return 0, nil
	}
	words, ok := SplitWords(in[:end])
	if !ok {
		return 0, ProtocolError("unbalanced quotes in request")
	}
	r.args = append(r.args, words...)
	return end + 1, nil
}

// ParseInt reads an integer as Redis does: in its one canonical spelling, with
// no plus sign, spaces or leading zeros.
func ParseInt(b []byte) (int64, bool) {
	negative := len(b) > 0 && b[0] == '-'
	if negative {
		b = b[1:]
	}
	if len(b) == 0 || len(b) > 19 || b[0] == '0' && (negative || len(b) > 1) {
		return 0, false
	}
	var n uint64 // 19 digits cannot overflow it
	for _, c := range b {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	if negative {
		return -int64(n), n <= 1<<63
	}
	return int64(n), n < 1<<63
}
