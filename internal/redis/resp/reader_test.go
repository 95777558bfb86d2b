package resp

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var testLimits = Limits{Bulk: 1 << 20, Request: 3 << 19}

// readAll returns every command in src, and the error that ended it, if any.
func readAll(src io.Reader) ([][]string, error) {
	var r Reader
	var all [][]string
	for {
		commands, err := r.Commands(3, testLimits)
		for _, args := range commands {
			var words []string
			for _, arg := range args {
				words = append(words, string(arg))
			}
			all = append(all, words)
		}
		if err != nil {
			return all, err
		}
		if len(commands) > 0 {
			continue
		}
		if _, err := r.Fill(src); errors.Is(err, io.EOF) {
			return all, nil
		}
	}
}

var requests = []struct {
	in   string
	want [][]string
	err  ProtocolError
}{
	{in: "*2\r\n$3\r\nGET\r\n$0\r\n\r\n", want: [][]string{{"GET", ""}}},
	{in: "*0\r\n*-1\r\n\r\n\nPING\n", want: [][]string{{"PING"}}},
	{in: "SET\tk \"\\x41\\n\\q\" 'it\\'s\\n' a\"b c\" \"\"\r\n", want: [][]string{{"SET", "k", "A\nq", `it's\n`, "ab c", ""}}},
	{in: "$3 abc\r\n", want: [][]string{{"$3", "abc"}}},
	{in: "*1\r\n$4\r\nPI"},
	{in: "PING\r\nSET \"k\r\n", want: [][]string{{"PING"}}, err: "unbalanced quotes in request"},
	{in: "SET \"k\"v\r\n", err: "unbalanced quotes in request"},
	{in: "*x\r\n", err: "invalid multibulk length"},
	{in: "*2147483648\r\n", err: "invalid multibulk length"},
	{in: "*1\r\n:1\r\n", err: "expected '$', got ':'"},
	{in: "*1\r\n$-2\r\nab\r\n", err: "invalid bulk length"},
	{in: "*1\r\n$9223372036854775807\r\n", err: "invalid bulk length"},
	{in: "*1\r\n$1048577\r\n", err: "invalid bulk length"},
	{in: "*1\r\n$1\r\nabc\r\n", err: "invalid bulk length"},
	{in: strings.Repeat("a", MaxLine+1), err: "too big inline request"},
	{in: "*" + strings.Repeat("1", MaxLine), err: "too big mbulk count string"},
	{in: "*1\r\n$" + strings.Repeat("1", MaxLine), err: "too big bulk count string"},
	{
		in:  "*2\r\n$1048576\r\n" + strings.Repeat("a", 1<<20) + "\r\n$1048576\r\n",
		err: "request is larger than client-query-buffer-limit",
	},
}

func TestReader(t *testing.T) {
	for _, c := range requests {
		for _, src := range []io.Reader{strings.NewReader(c.in), iotest.OneByteReader(strings.NewReader(c.in))} {
			got, err := readAll(src)
			assert.Equal(t, c.want, got, "%.40q", c.in)
			if c.err == "" {
				assert.NoError(t, err, "%.40q", c.in)
			} else {
				assert.Equal(t, c.err, err, "%.40q", c.in)
			}
		}
	}
}

func TestDeclaredLengthAllocatesNothing(t *testing.T) {
	var r Reader
	src := strings.NewReader("*2000000000\r\n$1000000\r\nabc")
	for range 3 {
		_, _ = r.Fill(src)
		commands, err := r.Commands(1, testLimits)
		require.NoError(t, err)
		require.Empty(t, commands)
	}
	assert.Equal(t, firstBuffer, cap(r.buf))
	assert.Zero(t, cap(r.args))
}

func TestHugeBufferIsLetGo(t *testing.T) {
	var r Reader
	src := strings.NewReader("*1\r\n$1000000\r\n" + strings.Repeat("a", 1000000) + "\r\n")
	for err := error(nil); err == nil; _, err = r.Fill(src) {
		_, _ = r.Commands(1, testLimits)
	}
	assert.Equal(t, steadyBuffer, cap(r.buf))
}

// However the bytes are cut into reads, they mean the same, and what was read
// can be written and read again.
func FuzzReader(f *testing.F) {
	for _, edge := range []string{"$01\r\na\r\n", "$\r\n\r\n", "$0\r\n\r\n", "$1\r\nab\n", "$1\n\ra\r\n", "$9999999\r\n"} {
		f.Add([]byte("*1\r\n" + edge)) // at the edges of the path for whole requests
	}
	for _, c := range requests {
		if len(c.in) < 100 {
			f.Add([]byte(c.in))
		}
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		whole, wholeErr := readAll(bytes.NewReader(in))
		pieces, piecesErr := readAll(iotest.OneByteReader(bytes.NewReader(in)))
		require.Equal(t, whole, pieces)
		require.Equal(t, wholeErr, piecesErr)

		var w Writer
		for _, command := range whole {
			w.Strings(command)
		}
		again, err := readAll(bytes.NewReader(w.Buf))
		require.NoError(t, err)
		require.Equal(t, whole, again)
	})
}

func FuzzParseInt(f *testing.F) {
	for _, s := range []string{"", "0", "-0", "+1", "01", "-", " 1", "9223372036854775807", "9223372036854775808", "-9223372036854775808", "-9223372036854775809"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		want, err := strconv.ParseInt(s, 10, 64)
		got, ok := ParseInt([]byte(s))
		require.Equal(t, err == nil && strconv.FormatInt(want, 10) == s, ok)
		if ok {
			require.Equal(t, want, got)
		}
	})
}
