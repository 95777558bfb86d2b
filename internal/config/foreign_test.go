package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/config"
)

// open takes a file as far as a server does before it listens. Its data
// directory holds empty files of the given names.
func open(t *testing.T, text string, files ...string) (*config.Config, error) {
	dir := t.TempDir()
	for _, name := range files {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	_, given, err := config.Load([]string{writeFile(t, text), "--dir", dir}, noEnv)
	if err != nil {
		return nil, err
	}
	cfg, err := config.FromMap(given)
	require.NoError(t, err)
	return cfg, cfg.Check()
}

func TestHarmlessDirectivesOfEveryAgeAreIgnoredByName(t *testing.T) {
	for _, line := range []string{
		"vm-enabled no", "hash-max-zipmap-entries 512", "maxheap 1gb", "list-max-ziplist-entries 512", "list-max-ziplist-value 64",
		"lua-replicate-commands yes", "gopher-enabled no", "masterauth hunter2", "dual-channel-replication-enabled yes",
		"commandlog-reply-larger-than -1", "cluster-slot-stats-enabled cpu net", "stream-idmp-duration 60", "search-_numeric-compress no",
		"ts-retention-policy 0", "bf.bloom-capacity 100", "loadmodule ./modules/rejson.so", "tls-ciphers HIGH", "tls-key-file-pass hunter2",
		"unixsocketgroup wheel", "shutdown-on-sigterm nosave now", "appendfilename six.aof",
	} {
		cfg, err := open(t, line)
		require.NoError(t, err, line)
		assert.Equal(t, strings.Fields(line)[:1], cfg.InertGiven())
		for _, s := range cfg.Settings() {
			assert.NotContains(t, s.Value(), "hunter2")
		}
	}
}

func TestOtherServersSpellingsAreHonoured(t *testing.T) {
	for text, want := range map[string]string{
		"commandlog-execution-slower-than 5":          "slowlog-log-slower-than 5",
		"commandlog-slow-execution-max-len 5":         "slowlog-max-len 5",
		"slowlog-log-slower-than -100":                "slowlog-log-slower-than -1",
		"lua-time-limit -1":                           "busy-reply-threshold 0",
		"log-format legacy":                           "log-format text",
		"maxmemory-policy volatile-lrm":               "maxmemory-policy volatile-lru",
		"tls-protocols \"TLSv1.1 TLSv1.2\"":           "tls-protocols tlsv1.2",
		"proto-max-bulk-len 4gb":                      "proto-max-bulk-len 2147483647",
		"notify-keyspace-events Exa":                  "notify-keyspace-events xE",
		"slaveof NO ONE":                              "replicaof ",
		"dbfilename other.rdb":                        "dbfilename dump.rdb",
		"maxmemory-clients 10%\nmaxmemory 1000000000": "maxmemory-clients 10%",
	} {
		cfg, err := open(t, text)
		require.NoError(t, err, text)
		s, _ := cfg.Lookup(strings.Fields(want)[0])
		assert.Equal(t, want, s.Name+" "+s.Value())
	}
}

func TestAShareOfMaxMemoryFollowsIt(t *testing.T) {
	cfg := config.Default()
	for _, step := range []struct {
		name, value string
		want        int64
	}{{"maxmemory-clients", "10%", 0}, {"maxmemory", "5000", 500}, {"maxmemory-clients", "7", 7}, {"maxmemory", "9000", 7}} {
		require.NoError(t, cfg.Set(step.name, step.value))
		assert.Equal(t, step.want, cfg.MaxOutput)
	}
	assert.Error(t, cfg.Set("maxmemory-clients", "101%"))
}

func TestWhatWouldWeakenSafetyIsRefusedWithItsReason(t *testing.T) {
	for text, want := range map[string]string{
		"replicaof 127.0.0.1 1":                              "would take writes",
		"min-slaves-to-write 1":                              "no replica has",
		"loadmodule /lib/ldap.so hunter2":                    `"/lib/ldap.so": Knell runs no modules`,
		"sentinel auth-pass main hunter2":                    "a file for Sentinel",
		"import-mode yes":                                    "would expire",
		"notify-keyspace-events KEAo":                        "would wait for",
		"tls-protocols TLSv1.1":                              "older than",
		"ts-port 6380":                                       "the nearest is tls-port",
		"inculde other.conf":                                 "the nearest is include",
		"tls-ciphers HIGH\ntls-port 1":                       "ciphers that this forbids",
		"tls-key-file-pass hunter2\ntls-port 1":              "encrypted",
		"tls-auth-clients-user CN\ntls-port 1":               "the default user",
		"unixsocketgroup wheel\nunixsocket s":                "another group",
		"shutdown-on-sigterm save\nappendonly no\nsave \"\"": "would be lost",
		"dbfilename six.rdb":                                 "start without the data",
		"appendfilename six":                                 "start without the data",
		"appenddirname six.d":                                "start without the data",
	} {
		_, err := open(t, "port 1\n"+text, "six.rdb", "six", "six.d")
		require.ErrorContains(t, err, "my.conf, line 2: ", text)
		assert.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestAnotherServersSnapshotIsLeftAlone(t *testing.T) {
	_, err := open(t, "dbfilename six.rdb", "dump.rdb")
	require.ErrorContains(t, err, "another server's")
	_, err = open(t, "dbfilename six.rdb", "dump.rdb", "LOCK")
	assert.NoError(t, err)
}

func TestRewriteKeepsForeignLinesAndAddsNoSecret(t *testing.T) {
	const text = "rename-command KEYS \"\"\nprimaryauth x\nsearch-timeout 1\nlog-format legacy\ndbfilename six.rdb\n"
	path := writeFile(t, text)
	cfg, _, err := config.Load([]string{path, "--rename-command", "CONFIG", "hunter2", "--masterauth", "hunter2"}, noEnv)
	require.NoError(t, err)
	require.NoError(t, cfg.Rewrite(true))
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, text, string(written))
}
