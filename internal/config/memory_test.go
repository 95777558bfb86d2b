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

func fitMemory(t *testing.T, line string) (*config.Config, error) {
	c, given, err := config.Load(strings.Fields(line), func(string) (string, bool) { return "", false })
	require.NoError(t, err)
	return c, c.FitMemory(given)
}

func mustFitMemory(t *testing.T, line string) *config.Config {
	c, err := fitMemory(t, line)
	require.NoError(t, err, line)
	return c
}

func TestLimitsFollowTheProcessMemory(t *testing.T) {
	const budget = "--maxmemory-process 512mb --nats embedded"
	usual, c := config.Default(), mustFitMemory(t, budget)
	for _, s := range c.MemoryLimits() {
		was, _ := usual.Lookup(s.Name)
		assert.NotEqual(t, was.Value(), s.Value(), s.Name)
	}
	assert.InDelta(t, 200<<20, c.MaxMemory, 20<<20)
	assert.Less(t, c.MaxMemory+c.MaxOutput+c.MaxRequest+c.NATSBuffer(), c.CollectorLimit())
	assert.Less(t, c.CollectorLimit(), c.ProcessMemory)
	assert.Equal(t, usual.MaxBacklog(), c.MaxBacklog(), "a backlog in the journal takes no memory")

	inMemory := mustFitMemory(t, budget+" --appendonly no --feed-max-backlog 0")
	assert.Less(t, inMemory.MaxMemory+inMemory.MaxBacklog(), c.MaxMemory)
	assert.Greater(t, mustFitMemory(t, "--maxmemory-process 512mb").MaxMemory, c.MaxMemory)
	assert.Equal(t, c, mustFitMemory(t, budget+" --maxmemory 0 --maxmemory-clients 0"))

	given := mustFitMemory(t, budget+" --maxmemory 50mb --maxclients 3000")
	assert.EqualValues(t, 50<<20, given.MaxMemory)
	assert.Equal(t, 3000, given.MaxClients)
	assert.Equal(t, usual.MaxClients, mustFitMemory(t, "--maxmemory-process 1000gb").MaxClients)
	assert.Equal(t, usual, mustFitMemory(t, ""))
}

func TestSettingsThatDoNotFitTheProcessMemory(t *testing.T) {
	for line, want := range map[string]string{
		"1":                             "maxmemory-process 1 leaves less than 8mb for keys: raise maxmemory-process",
		"128mb --nats embedded":         "maxmemory-process 128mb leaves less than 8mb for keys",
		"256mb --maxmemory 200mb":       "maxmemory 200mb does not fit in maxmemory-process 256mb, which leaves",
		"256mb --maxmemory-clients 1gb": "or lower maxmemory-clients",
		"256mb --maxclients 10000":      "or lower maxclients",

		"256mb --proto-max-bulk-len 512mb --client-query-buffer-limit 1gb": "lower client-query-buffer-limit or proto-max-bulk-len",
		"256mb --nats embedded --appendonly no --feed-max-backlog 256mb":   "or lower feed-max-backlog",
		"256mb --feed-stream-maxlen 1000000":                               "or lower feed-stream-maxlen",
	} {
		_, err := fitMemory(t, "--maxmemory-process "+line)
		assert.ErrorContains(t, err, want, line)
	}
}

func TestARewrittenFileStillFollowsTheProcessMemory(t *testing.T) {
	path := filepath.Join(t.TempDir(), "knell.conf")
	const text = "maxmemory-process 256mb\nnats embedded\nappendonly no\nsave \"\"\nmaxclients 512\n" // which is its share
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	c := mustFitMemory(t, path)
	rewritten := func() string {
		require.NoError(t, c.WithoutFittedLimits().Rewrite(false))
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		return string(content)
	}
	assert.Equal(t, text, rewritten())
	require.NoError(t, c.Set("maxmemory", "1000000"))
	assert.Equal(t, text+"maxmemory 1000000\n", rewritten())
}
