package compat

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// These tests build snapshots by hand, in forms that no current server writes.

const noChecksum = "\x00\x00\x00\x00\x00\x00\x00\x00"

// stored returns strings of under 16 KB as a snapshot holds them.
func stored(texts ...string) (out string) {
	for _, text := range texts {
		out += string([]byte{0x40 | byte(len(text)>>8), byte(len(text))}) + text
	}
	return out
}

func littleEndian(n int64, size int) string {
	return string(binary.LittleEndian.AppendUint64(nil, uint64(n))[:size])
}

// ziplist packs short entries, each of which begins with its own encoding.
func ziplist(entries ...string) string {
	body, last, previous := "", 0, 0
	for _, entry := range entries {
		last = len(body)
		body += littleEndian(int64(previous), 1) + entry
		previous = len(body) - last
	}
	return stored(littleEndian(int64(len(body)+11), 4) + littleEndian(int64(last+10), 4) + littleEndian(int64(len(entries)), 2) + body + "\xff")
}

// oneEntry is the only node of a stream that has the entry 5-0.
var oneEntry = "\x01" + stored("\x00\x00\x00\x00\x00\x00\x00\x05"+noChecksum,
	"\x1d\x00\x00\x00\x0a\x00\x01\x01\x00\x01\x01\x01\x81f\x02\x00\x01\x02\x01\x00\x01\x00\x01\x81v\x02\x04\x01\xff")

func startOn(t *testing.T, snapshot string) (redis, knell *testkit.Client) {
	dirs := [2]string{t.TempDir(), t.TempDir()}
	for _, dir := range dirs {
		require.NoError(t, os.WriteFile(filepath.Join(dir, "dump.rdb"), []byte(snapshot), 0o600))
	}
	redis = testkit.Dial(t, testkit.Redis(t, "--dir", dirs[0]).Addr)
	testkit.Eventually(t, "Redis has loaded it", func() bool { return redis.Info("loading") == "0" })

	// The second start finds a journal, which must know the snapshot again.
	opts := broker.Options{Settings: map[string]string{"dir": dirs[1], "appendonly": "yes"}}
	require.NoError(t, testserver.Start(t, opts).Close())
	return redis, testserver.Start(t, opts).Dial()
}

func TestSnapshotsThatRedisLoads(t *testing.T) {
	plain := "\xfe\x00\x00" + stored("string", "v") + "\x00\xc1\x39\x30\xc3\x06\x0b\x01ab\xe0\x00\x01" +
		"\xfd" + littleEndian(1<<31-1, 4) + "\x00" + stored("seconds", "v") +
		"\x01" + stored("list") + "\x02" + stored("a", "b") + "\x02" + stored("set") + "\x02" + stored("a", "1") +
		"\xfe\x03\x04" + stored("hash") + "\x01" + stored("f", "v") +
		"\x03" + stored("zset") + "\x04" + stored("a") + "\x031.5" + stored("b") + "\xfe" + stored("c") + "\xff" + stored("d") + "\x051e999"
	long := strings.Repeat("x", 300)
	packed := "\x09" + stored("zipmap", "\x03\x01a\x01\x02v??\x01b\xfe\x2c\x01\x00\x00\x00"+long+"\xfd"+long[:253]+"\x00\x00\xff") +
		"\x09" + stored("uncounted", "\xfe\x01a\x01\x00v\xff") +
		"\x0a" + stored("ziplist") + ziplist("\x01a", "\xc0\xff\xff", "\xd0\x00\x00\x01\x00", "\xe0"+littleEndian(-1<<40, 8), "\x81\x00\x00\x00\x01b") +
		"\x0b" + stored("intset", "\x02\x00\x00\x00\x02\x00\x00\x00\xfe\xff\x07\x00") +
		"\x0c" + stored("scores") + ziplist("\x01a", "\xc0\x01\x00", "\x01b", "\x032.5")
	millis := "\xfc" + littleEndian(90e12, 8) + "\x00" + stored("millis", "v") + "\xfc" + littleEndian(-1, 8) + "\x00" + stored("forever", "v")
	key, end := "\x00"+stored("k", "v"), "\xff"+noChecksum

	for name, c := range map[string]struct {
		snapshot string
		keys     int
	}{
		"version 1":            {"REDIS0001" + plain + "\xff", 7},
		"version 2":            {"REDIS0002" + plain + packed + "\xff", 12},
		"version 3":            {"REDIS0003" + millis + packed + "\xff", 7},
		"version 4":            {"REDIS0004\x0d" + stored("hash") + ziplist("\x01f", "\xf3", "\xfe\x80", "\xf0\x00\x00\x80") + "\xff", 1},
		"version 3, no keys":   {"REDIS0003\xff", 0},
		"a zipmap in 6":        {"REDIS0006" + packed + end, 5},
		"hints and fields":     {"REDIS0009\xfa" + stored("%who", "me") + "\xfa" + stored("lua", "return 1") + "\xfb\x09\x09\xf8\x05\xf9\x07" + key + end, 1},
		"an empty node":        {"REDIS0007\x0e" + stored("list") + "\x02" + ziplist() + ziplist("\x01a") + end, 1},
		"a newline at the end": {"REDIS0009" + key + end + "\r\n", 1},
		"padded to a block":    {"REDIS0004" + key + "\xff" + strings.Repeat("\x00", 500_000), 1},
		"empty collections": {"REDIS0009\x01\x01a\x00\x02\x01b\x00\x04\x01c\x00\x05\x01d\x00\x0e\x01e\x00" +
			"\xfc" + littleEndian(90e12, 8) + "\x0d\x01f" + ziplist() + key + end, 1},
	} {
		t.Run(name, func(t *testing.T) {
			redis, knell := startOn(t, c.snapshot)
			want := dump(redis)
			require.Len(t, want, c.keys)
			assert.Equal(t, want, dump(knell))
			for _, c := range []*testkit.Client{redis, knell} {
				if c.Call("SELECT", "0"); c.Call("EXISTS", "seconds").Text == "1" {
					c.Expect("EXPIRETIME seconds", "2147483647")
				}
			}
		})
	}
}

func TestStreamsWhoseCountersAreOff(t *testing.T) {
	for name, counters := range map[string]string{"too long": "\x03\x05\x00", "too short": "\x00\x05\x00", "an early last ID": "\x01\x04\x00"} {
		t.Run(name, func(t *testing.T) {
			redis, knell := startOn(t, "REDIS0009\x0f\x01s"+oneEntry+counters+"\x00\xff"+noChecksum)
			require.Equal(t, "+OK", knell.Call("RESTORE", "copy", "0", redis.Call("DUMP", "s").Text).String())
			redis.Expect("XRANGE s - +", `[["5-0" ["f" "v"]]]`)
			for _, key := range []string{"s", "copy"} {
				knell.Expect("XRANGE "+key+" - +", `[["5-0" ["f" "v"]]]`)
				knell.Expect("XLEN "+key, "1")
				knell.Expect("XADD "+key+" 5-* f v", `"5-1"`)
			}
		})
	}
}

func TestASnapshotThatRedisCLIWroteToAPipe(t *testing.T) {
	for _, checksum := range []string{"yes", "no"} {
		source := testkit.Redis(t, "--repl-diskless-sync-delay", "0", "--rdbchecksum", checksum)
		populate(testkit.Dial(t, source.Addr))
		snapshot, err := exec.Command(testkit.Program(t, "redis-cli"), "-u", fmt.Sprint("redis://", source.Addr), "--rdb", "-").Output()
		require.NoError(t, err)
		require.Regexp(t, "^[0-9a-f]{40}$", string(snapshot[len(snapshot)-40:]))

		redis, knell := startOn(t, string(snapshot))
		want := dump(redis)
		require.NotEmpty(t, want)
		assert.Equal(t, want, dump(knell))
	}
}
