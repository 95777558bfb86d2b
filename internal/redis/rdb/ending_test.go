package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	noChecksum = "\xff\x00\x00\x00\x00\x00\x00\x00\x00"
	oneKey     = "\x00\x01k\x01v"
	mark       = "0123456789abcdef0123456789abcdef01234567"
)

// sealed ends a file with its checksum.
func sealed(text string) string {
	data := []byte(text + "\xff")
	return string(binary.LittleEndian.AppendUint64(data, uint64(checksum(0).after(data))))
}

// load returns a file's values by their keys.
func load(text string) (map[string]Value, *File, error) {
	values := map[string]Value{}
	file, err := Read(strings.NewReader(text), int64(len(text)), func(e *Entry) error {
		values[string(e.Name)] = Value{bytes.Clone(e.Text), e.Object}
		return nil
	})
	return values, file, err
}

func TestWhatMayFollowTheEnd(t *testing.T) {
	for name, whole := range map[string]string{
		"a checksum": sealed("REDIS0009" + oneKey), "a zero checksum": "REDIS0009" + oneKey + noChecksum, "no checksum": "REDIS0004" + oneKey + "\xff",
	} {
		t.Run(name, func(t *testing.T) {
			_, alone, err := load(whole)
			require.NoError(t, err)
			for _, tail := range []string{mark, mark + "\n", "\r\n", strings.Repeat("\x00", 2*windowSize)} {
				values, file, err := load(whole + tail)
				require.NoError(t, err)
				assert.Len(t, values, 1)
				assert.Equal(t, alone, file)
			}
			for tail, want := range map[string]string{
				"*2\r\n$3\r\nDEL\r\n$1\r\nk\r\n": "append-only file", "#TS:1\r\n*1\r\n$5\r\nMULTI\r\n": "append-only file",
				whole: "second snapshot", mark + whole + mark: "second snapshot",
			} {
				_, _, err := load(whole + tail)
				require.ErrorContains(t, err, want)
				assert.NotErrorAs(t, err, new(*Damage))
			}
		})
	}
}

func TestOnlyAChecksumProvesThatOtherBytesAreNotKeys(t *testing.T) {
	_, file, err := load(sealed("REDIS0009"+oneKey) + "Transfer finished")
	require.NoError(t, err)
	assert.Equal(t, []string{"the 17 bytes after the snapshot's checksum were ignored"}, file.Notes)

	for _, early := range []string{"REDIS0004\xff", "REDIS0009" + noChecksum, "REDIS0004\xff" + strings.Repeat("\x00", 2*windowSize)} {
		_, _, err = load(early + oneKey + "\xff")
		require.ErrorAs(t, err, new(*Damage))
		assert.ErrorContains(t, err, "goes on past its end")
	}
}

func TestARefusalIsNotDamageWhateverFollowsTheEnd(t *testing.T) {
	body := "REDIS0010\xf5\x0e#!lua name=lib" + strings.Repeat(oneKey, windowSize/2)
	for _, text := range []string{sealed(body), sealed(body) + mark, sealed(body) + "other", body + noChecksum + mark} {
		_, _, err := load(text)
		require.ErrorContains(t, err, `the function library "lib"`)
	}
	_, _, err := load(strings.Replace(sealed(body), "k", "K", 1) + mark)
	assert.ErrorAs(t, err, new(*Damage))
}

func TestTheEndMayFallAnywhereInTheWindow(t *testing.T) {
	for size := windowSize - 40; size < windowSize; size++ {
		want := []Entry{{Name: []byte("k"), Value: Value{Text: bytes.Repeat([]byte("v"), size)}}}
		got, err := decode(append(encode(t, want), mark...))
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestAFailedReadIsNotDamage(t *testing.T) {
	broken := errors.New("input/output error")
	for _, start := range []string{"", "REDIS0009", "REDIS0009\xf5\x00", "REDIS0014"} {
		text := start + strings.Repeat(oneKey, windowSize/2)
		in := io.MultiReader(strings.NewReader(text[:min(len(start), 1)*(windowSize+1)]), iotest.ErrReader(broken))
		_, err := Read(in, int64(len(text)), func(*Entry) error { return nil })
		assert.Equal(t, broken, err)
	}
}
