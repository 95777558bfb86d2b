package compat

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/testkit"
	"github.com/knell-broker/knell/internal/testserver"
)

// populate makes keys in each of the forms that Redis stores them in.
func populate(c *testkit.Client) {
	for i, value := range slices.Concat(pools["$value"], []string{"-128", "300", "-70000", "\x00\xff", strings.Repeat("ab", 40_000)}) {
		c.Call("SELECT", fmt.Sprint(i%3*7))
		c.Call("SET", fmt.Sprint(i), value)
		c.Call("SET", value, "v", "PXAT", fmt.Sprint(int64(90e12)+int64(i)))
	}
}

// dump prints every key in every database.
func dump(c *testkit.Client) (lines []string) {
	for db := range 16 {
		c.Call("SELECT", fmt.Sprint(db))
		for _, key := range c.Call("KEYS", "*").Items {
			lines = append(lines, fmt.Sprint(db, key, c.Call("PEXPIRETIME", key.Text), c.Call("GET", key.Text)))
		}
	}
	slices.Sort(lines)
	return lines
}

func TestSnapshotsGoToRedisAndBack(t *testing.T) {
	for _, compression := range []string{"yes", "no"} {
		dir := t.TempDir()
		first := testkit.Redis(t, "--dir", dir, "--rdbcompression", compression, "--rdbchecksum", compression, "--maxmemory-policy", "allkeys-lfu")
		redis := testkit.Dial(t, first.Addr)
		populate(redis)
		want := dump(redis)
		redis.Expect("SAVE", "+OK")
		first.Kill()

		for _, command := range []string{"PING", "SAVE"} { // on Redis' snapshot twice, then leave our own
			s := testserver.Start(t, broker.Options{Settings: map[string]string{"dir": dir, "appendonly": "yes"}})
			knell := s.Dial()
			require.Equal(t, want, dump(knell))
			knell.Call(command)
			require.NoError(t, s.Close())
		}

		report, err := exec.Command(testkit.Program(t, "redis-check-rdb"), filepath.Join(dir, "dump.rdb")).CombinedOutput()
		require.NoError(t, err, string(report))
		assert.Contains(t, string(report), "Checksum OK")
		assert.Contains(t, string(report), "AUX FIELD knell")
		redis = testkit.Dial(t, testkit.Redis(t, "--dir", dir).Addr)
		testkit.Eventually(t, "Redis has loaded it", func() bool { return redis.Info("loading") == "0" })
		assert.Equal(t, want, dump(redis))
	}
}
