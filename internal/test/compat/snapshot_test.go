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
	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// populate makes keys in each of the forms that Redis stores them in.
func populate(c *testkit.Client) {
	for i, value := range slices.Concat(pools["$value"], []string{"-128", "300", "-70000", "\x00\xff", strings.Repeat("ab", 40_000)}) {
		c.Call("SELECT", fmt.Sprint(i%3*7))
		c.Call("SET", fmt.Sprint(i), value)
		c.Call("SET", value, "v", "PXAT", fmt.Sprint(int64(90e12)+int64(i)))
	}
}

func populateCollections(c *testkit.Client) {
	for _, size := range []int{3, 700} {
		for form, element := range map[string]func(int) string{
			"ints": func(i int) string { return fmt.Sprint((i - 2) * (1 << (i % 50))) },
			"text": func(i int) string { return fmt.Sprint("e", i) },
			"long": func(i int) string { return fmt.Sprint(i, strings.Repeat("x", 120+i%20+i%100/99*20_000)) },
		} {
			key := fmt.Sprint(":", size, form)
			for i := range size {
				e := element(i)
				c.Queue("HSET", "hash"+key, e, element(i/2))
				c.Queue("RPUSH", "list"+key, e)
				c.Queue("SADD", "set"+key, e)
				c.Queue("ZADD", "zset"+key, []string{fmt.Sprint(i), "-inf", fmt.Sprint(i, ".5")}[i%3], e)
				c.Queue("XADD", "stream"+key, fmt.Sprint(1+i*i*i, "-", size-i), "same", e, fmt.Sprint("f", i%5/4), "v")
			}
			c.Queue("XDEL", "stream"+key, fmt.Sprint("2-", size-1))
			c.Queue("XGROUP", "CREATE", "stream"+key, "g", "0")
			c.Queue("XGROUP", "CREATECONSUMER", "stream"+key, "g", "idle")
			c.Queue("XREADGROUP", "GROUP", "g", "alice", "COUNT", "2", "STREAMS", "stream"+key, ">")
			c.Queue("XGROUP", "CREATE", "empty"+key, "g", "$", "MKSTREAM")
			c.Queue("PEXPIREAT", "list"+key, "90000000000000")
			receiveAll(c)
		}
	}
}

// dump prints every key in every database, less what depends on a clock.
func dump(c *testkit.Client) (lines []string) {
	c.Call("RESET")
	for db := range 16 {
		c.Call("SELECT", fmt.Sprint(db))
		for _, key := range c.Call("KEYS", "*").Items {
			deadline := c.Call("PEXPIRETIME", key.Text).Text
			if len(deadline) < len("90000000000000") {
				deadline = fmt.Sprint(deadline != "-1")
			}
			lines = append(lines, fmt.Sprint(db, key, deadline, contents(c, key.Text)))
		}
	}
	slices.Sort(lines)
	return lines
}

func contents(c *testkit.Client, key string) string {
	args := map[string][]string{
		"string": {"get", key}, "hash": {"hgetall", key}, "list": {"lrange", key, "0", "-1"}, "set": {"smembers", key},
		"zset": {"zrange", key, "0", "-1", "WITHSCORES"}, "stream": {"xinfo", "stream", key, "FULL", "COUNT", "0"},
	}[c.Call("TYPE", key).Text]
	replies := []client.Reply{c.Call(args...)}
	normalize(args, replies)
	return plainZero.Replace(replies[0].String())
}

func TestDumpsGoToRedisAndBack(t *testing.T) {
	testkit.Slow(t)
	redis := testkit.Dial(t, testkit.Redis(t, "--sanitize-dump-payload", "yes").Addr)
	knell := testserver.Start(t, broker.Options{}).Dial()
	populateCollections(redis)
	for _, key := range redis.Call("KEYS", "*").Items {
		want := contents(redis, key.Text)
		for _, way := range [][2]*testkit.Client{{redis, knell}, {knell, redis}} {
			require.Equal(t, "+OK", way[1].Call("RESTORE", key.Text, "0", way[0].Call("DUMP", key.Text).Text, "REPLACE").String(), key.Text)
			require.Equal(t, want, contents(way[1], key.Text))
		}
	}
}

func TestSnapshotsGoToRedisAndBack(t *testing.T) {
	testkit.Slow(t)
	for _, compression := range []string{"yes", "no"} {
		dir := t.TempDir()
		first := testkit.Redis(t, "--dir", dir, "--rdbcompression", compression, "--rdbchecksum", compression, "--maxmemory-policy", "allkeys-lfu")
		redis := testkit.Dial(t, first.Addr)
		populate(redis)
		populateCollections(redis)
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
