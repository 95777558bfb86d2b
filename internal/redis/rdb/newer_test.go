package rdb

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func millis(n int64) string { return string(binary.LittleEndian.AppendUint64(nil, uint64(n))) }

func stored(text string) string {
	var e Encoder
	e.string([]byte(text))
	return string(e.Buf)
}

// wholeSample returns the file that Redis 8.8 wrote.
func wholeSample(t testing.TB) string {
	data := testkit.ReadFile(t, "testdata/samples/redis-8.8.rdb")
	return string(data)
}

// newerSample returns that file as it would be after FUNCTION FLUSH.
func newerSample(t testing.TB) []byte {
	const library = "\xf5\x40\x49#!lua name=tokens\nredis.register_function('one', function() return 1 end)"
	text := wholeSample(t)
	return []byte(sealed(strings.Replace(text[:len(text)-len(noChecksum)], library, "", 1)))
}

func TestTheSampleFromRedis8(t *testing.T) {
	_, _, err := load(wholeSample(t))
	require.EqualError(t, err, `Redis 255.255.255 wrote it in RDB version 14, and it holds the function library "tokens", `+
		"and Knell does not run functions: run FUNCTION FLUSH in Redis and save again")

	values, file, err := load(string(newerSample(t)))
	require.NoError(t, err)
	assert.Equal(t, strings.Fields("hash hash:ttl hash:ttl:big list number packed plain set:ints set:words stream stream:once token:far visitors zset"),
		slices.Sorted(maps.Keys(values)))
	assert.EqualValues(t, 4102444800500, values["hash:ttl:big"].Object.(*collection.Hash).Deadline([]byte("a")))
	assert.Equal(t, 1, values["stream:once"].Object.Len())
	assert.ElementsMatch(t, []string{
		`the key "stream" in database 0 is a stream with pending entries that no consumer owned, which now belong to the consumer ""`,
		`the key "stream:once" in database 0 is a stream whose idempotent producers were not kept, since Knell has no XADD IDMP`,
	}, file.Notes)

	// The entry that XNACK released is still pending in what Knell writes.
	again, err := Restore(Dump(values["stream"]))
	require.NoError(t, err)
	assert.Equal(t, 2, again.Object.Len())
	workers := again.Object.(*collection.Stream).Group([]byte("workers"))
	assert.Equal(t, []collection.Pending{{ID: id{Ms: 1, Seq: 1}, Deliveries: 1}}, slices.Collect(workers.From(id{}, nil)))
	assert.Zero(t, workers.Consumer([]byte("w1")).Len())
}

// emptyStream has no entries, the last ID 7-0, and a group with one consumer.
var emptyStream = "\x00\x00\x07\x00\x00\x00\x00\x00\x01" + "\x01\x01g\x07\x00\x01\x00" + "\x01\x01c" + millis(5) + millis(4) + "\x00"

func TestAStreamOfType26(t *testing.T) {
	values, file, err := load(sealed("REDIS0013\x1a\x01s" + emptyStream + "\x3c\x40\x64\x01\x01p\x00\x09\x02" + oneKey))
	require.NoError(t, err)
	assert.EqualValues(t, 4, values["s"].Object.(*collection.Stream).Group([]byte("g")).Consumer([]byte("c")).Active)
	assert.Equal(t, "v", string(values["k"].Text))
	assert.Contains(t, file.Notes[0], "its own limits for idempotent producers, which were not kept")
}

func TestEachFormOfAHashWithDeadlines(t *testing.T) {
	var pack listpack
	for i, text := range []string{"a", "1", "b", "2"} {
		pack.string([]byte(text))
		if i%2 == 1 {
			pack.int(int64(3-i) * 500)
		}
	}
	for _, text := range []string{
		"VALKEY080\x16\x01h\x02\x01a\x011" + millis(1000) + "\x01b\x012" + millis(-1),
		"REDIS0012\xf4\x01\x02\x03\x16\x01h\x02\x43\xe8\x01a\x011\x00\x01b\x012",
		"REDIS0012\x17\x01h" + stored(string(pack.bytes())),
		"REDIS0099\x19\x01h" + millis(1000) + stored(string(pack.bytes())),
	} {
		values, _, err := load(sealed(text))
		require.NoError(t, err, "%q", text)
		h := values["h"].Object.(*collection.Hash)
		got := map[string]string{}
		for field, value := range h.All() {
			got[string(field)] = fmt.Sprintf("%s until %d", value, h.Deadline(field))
		}
		assert.Equal(t, map[string]string{"a": "1 until 1000", "b": "2 until 0"}, got)
	}
}

// An entry of 16,383 bytes is where Redis 7 and later servers differ on its length's size.
func TestBothSpellingsOfAnEntrysLength(t *testing.T) {
	long := strings.Repeat("x", 16383-5)
	for _, back := range []string{"\x00\xff\xff", "\x7f\xff"} {
		items, ok := unpackListpack([]byte("......\xf0\xfa\x3f\x00\x00" + long + back + "\x07\x01\xff"))
		require.True(t, ok)
		assert.Equal(t, [][]byte{[]byte(long), []byte("7")}, items)
	}
}

const searchIndexes = "\x81\x7e\xdf\xe2\x9d\xd7\xb1\xd0\x02" // the module type ft_index0

func TestWhatANewerFileHoldsIsNamed(t *testing.T) {
	redis, valkey := "REDIS0014\xfa\x09redis-ver\x058.8.0\xfe\x02", "VALKEY080\xfa\x0avalkey-ver\x059.0.1"
	for text, want := range map[string]string{
		redis + "\x1c\x01a": `^Redis 8.8.0 wrote it in RDB version 14, and the key "a" in database 2 is an array \(type 28\).*: delete it in Redis`,
		redis + "\x22\x01a": `"a" in database 2 is a value of type 34`,
		redis + "\xf3\x01meta\x05\x01x\x04" + millis(1) + "\x00" + oneKey: `the key "k" in database 2 has a module's metadata \(opcode 243\)`,
		redis + oneKey + "\xfe\x03\xf2":                                   `opcode 242 after the key "k" in database 2.*newer Knell`,
		redis + "\x07\x01a" + searchIndexes:                               `module value of type ft_index0`,
		redis + "\xf7" + searchIndexes + "\x02\x01\x02\x01\x05\x01i\x00":  `data of the module type ft_index0`,
		redis + "\x10\x01h\x01?":                                          `past offset 33, where the key "h" in database 2, of type 16, is malformed`,
		valkey + "\x18\x01a":                                              `^Valkey 9.0.1 wrote it in RDB version 80, and the key "a" .* type 24.*: delete it in Valkey`,
		valkey + "\xf3":                                                   `slot import.*let the migration end`,
		valkey + "\x16\x01h\x01\x01f\x01v" + millis(1<<50):                `the key "h" in database 0 has a field, "f", .*HPERSIST`,
		"REDIS0020\xfa\x09redis-ver\x04\x1b[2J\xe0":                       `^Redis wrote it in RDB version 20, and it has the opcode 224 before its first key`,
	} {
		for _, ending := range []string{sealed(text), sealed(text) + mark, text + "\xff another ending"} {
			_, _, err := load(ending)
			require.Error(t, err, want)
			assert.Regexp(t, want, err.Error())
		}
	}
}

func TestANewerFileIsNeverCalledDamagedAndNeverLoadsIfItIs(t *testing.T) {
	whole := newerSample(t)
	for i := headerSize; i < len(whole); i++ {
		flipped := bytes.Clone(whole)
		flipped[i] ^= 1 << (i % 8)
		for _, data := range [][]byte{flipped, whole[:i]} {
			_, err := decode(data)
			require.ErrorContains(t, err, "RDB version 14")
			require.NotErrorAs(t, err, new(*Damage))
		}
	}
}

func TestAModuleThatStoredNothingIsNoObstacle(t *testing.T) {
	values, _, err := load(sealed("REDIS0009\xf7" + searchIndexes + "\x02\x01\x02\x00\x00" + oneKey + "\xf7" + searchIndexes + "\x02\x02\x00"))
	require.NoError(t, err)
	assert.Len(t, values, 1)
}

func TestOneNoteForManyKeys(t *testing.T) {
	values, file, err := load(sealed("REDIS0009\x01\x01a\x00\x02\x01b\x00" + oneKey))
	require.NoError(t, err)
	assert.Len(t, values, 1)
	assert.Equal(t, []string{`the key "a" in database 0 is an empty collection, and was skipped as Redis skips it (2 keys in all)`}, file.Notes)
}

func restore(payload string) (Value, error) {
	return Restore([]byte(payload + millis(int64(checksum(0).after([]byte(payload))))))
}

func TestRestoreTakesEveryDumpThatItCanRead(t *testing.T) {
	for payload, want := range map[string]error{
		"\x15" + emptyStream + "\x0c\x00":                     nil,
		"\x15" + emptyStream + "\x0d\x00":                     nil,
		"\x1a" + emptyStream + "\x01\x01\x00\x00\x00\x0d\x00": nil,
		"\x1a" + emptyStream + "\x01\x01\x00\x00\x00\x0c\x00": ErrValue,
		"\x16\x01\x01f\x01v" + millis(1000) + "\x50\x00":      nil,      // Valkey's meaning of the type
		"\x15\x00\x01" + emptyStream[2:] + "\x0c\x00":         ErrValue, // a length, and no nodes
		"\x09\x07\x01\x01a\x01\x00v\xff\x02\x00":              nil,
		"\x09\x07\x02\x01a\x01\x00v\xff\x02\x00":              ErrValue,
		"\x0c\x00":                                            ErrValue,
	} {
		_, err := restore(payload)
		assert.Equal(t, want, err, "%q", payload)
	}
}

func TestWhatANewerDumpHoldsIsNamed(t *testing.T) {
	for payload, want := range map[string]string{
		"\x1c\x00\x0e\x00":                             `^Redis wrote the dump in RDB version 14, and it is an array \(type 28\).*: copy the key with the commands of its type`,
		"\x17\x00\x51\x00":                             `^Valkey wrote the dump in RDB version 81, and it is a value of type 23`,
		"\xf3\x01meta\x00\x00\x01v\x0d\x00":            `version 13, and it has a module's metadata`,
		"\x07" + searchIndexes + "\x00\x0d\x00":        `module value of type ft_index0`,
		"\x10\x01?\x0f\x00":                            `version 15, and it is a value of type 16 in a form that Knell does not know`,
		"\x00\x01v, and more\x0f\x00":                  `version 15, and it is a value of type 0 in a form that Knell does not know`,
		"\x16\x01\x01f\x01v" + millis(1<<50) + "P\x00": `version 80, and it has a field, "f", .*HPERSIST`,
	} {
		_, err := restore(payload)
		require.ErrorAs(t, err, new(Newer), want)
		require.ErrorIs(t, err, ErrTrailer)
		assert.Regexp(t, want, err.Error())
	}
	_, err := Restore([]byte("\x00\x01v\x0e\x00checksum"))
	assert.Equal(t, ErrTrailer, err)
}
