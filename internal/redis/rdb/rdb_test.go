package rdb

import (
	"bytes"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

// Package compat sends snapshots to Redis and back.

var entries = []Entry{
	{DB: 3, Name: []byte("token"), Deadline: 1, Value: Value{Text: []byte("\xff")}},
	{DB: 0, Name: []byte{}, Value: Value{Text: bytes.Repeat([]byte("x"), 70)}},
	{DB: 3, Name: bytes.Repeat([]byte("y"), 17_000), Deadline: 1 << 62, Value: Value{Text: []byte{}}},
}

func encode(t testing.TB, entries []Entry) []byte {
	e := Encoder{Newest: true}
	e.Header()
	e.Aux("a", []byte("b"))
	for i := range entries {
		e.Entry(&entries[i])
	}
	var file bytes.Buffer
	w := NewWriter(&file)
	_, err := w.Write(e.Buf)
	require.NoError(t, err)
	require.NoError(t, w.End())
	return file.Bytes()
}

func decode(data []byte) (got []Entry, err error) {
	_, err = Read(bytes.NewReader(data), int64(len(data)), func(e *Entry) error {
		got = append(got, Entry{e.DB, append([]byte{}, e.Name...), e.Deadline, Value{append([]byte{}, e.Text...), e.Object}})
		return nil
	})
	return got, err
}

func TestRoundTrip(t *testing.T) {
	got, err := decode(encode(t, entries))
	require.NoError(t, err)
	assert.Equal(t, entries, got)
}

func TestAnyFlippedBitOrCutIsDamage(t *testing.T) {
	whole := encode(t, entries[:2])
	for bit := 8 * len("REDIS0010"); bit < 8*len(whole); bit++ {
		data := bytes.Clone(whole)
		data[bit/8] ^= 1 << (bit % 8)
		_, err := decode(data)
		require.ErrorAs(t, err, new(*Damage), "bit %d", bit)
	}
	for size := range whole {
		_, err := decode(whole[:size])
		require.ErrorAs(t, err, new(*Damage), "size %d", size)
	}
}

// unchecked makes a file with no checksum, as Redis does when told to.
func unchecked(version, body string) []byte {
	return []byte("REDIS" + version + body + "\xff" + strings.Repeat("\x00", 8))
}

func TestWhatIsNotSupportedIsNamed(t *testing.T) {
	for want, data := range map[string][]byte{
		`the key "bloom" in database 2 is a module value`: unchecked("0009", "\xfe\x02\x07\x05bloom\x00"),
		"FUNCTION FLUSH": unchecked("0010", "\xf5\x00"),
		"RDB version 13": unchecked("0013", "\x40\x01k"),
	} {
		_, err := decode(data)
		assert.ErrorContains(t, err, want)
	}
}

func FuzzRead(f *testing.F) {
	sample := testkit.ReadFile(f, "testdata/samples/redis-7.4.rdb")
	for _, file := range [][]byte{sample, newerSample(f), encode(f, entries[:2]), unchecked("0009", "\x00\xc1\x01\x02\xc3\x06\x0b\x01ab\xe0\x00\x01")} {
		f.Add(string(file[9 : len(file)-9]))
	}
	f.Fuzz(func(t *testing.T, body string) {
		for _, header := range []string{"REDIS0012", "REDIS0014", "VALKEY080"} {
			once, err := decode([]byte(header + body + noChecksum))
			if err != nil {
				continue
			}
			twice, err := decode(encode(t, once))
			require.NoError(t, err)
			require.Equal(t, len(once), len(twice))
			require.Equal(t, len(encode(t, once)), len(encode(t, twice)))
		}
	})
}
