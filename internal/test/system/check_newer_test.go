package system

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestANewerServersSnapshotIsNotCalledDamaged(t *testing.T) {
	t.Parallel()
	sample := testkit.ReadFile(t, "testdata/samples/redis-8.8.rdb")
	for want, snapshot := range map[string]string{
		`RDB version 14.* function library "tokens".*FUNCTION FLUSH`: string(sample),
		`Valkey 9.1.0.* version 81.* key "k" in database 0.*type 23`: "VALKEY081\xfa\x0avalkey-ver\x059.1.0\x17\x01k\xff\x00\x00\x00\x00\x00\x00\x00\x00",
		`RDB version 15.* ends too soon.*redis-check-rdb`:            "REDIS0015\x00\x01k",
	} {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "dump.rdb"), []byte(snapshot), 0o600))
		for _, args := range [][]string{{"check", "--repair", dir}, {"--port", "0", "--dir", dir}} {
			exitCode, output := knell(t, args...)
			assert.Equal(t, 1, exitCode)
			assert.Regexp(t, want, output)
			assert.NotRegexp(t, `damaged|backup|[Rr]epair`, output)
		}
		assert.FileExists(t, filepath.Join(dir, "dump.rdb"))
	}
}

func TestWhatALoadPassesOverIsReported(t *testing.T) {
	t.Parallel()
	sample := testkit.ReadFile(t, "testdata/samples/redis-7.4.rdb")
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "dump.rdb"), append(sample, "extra"...), 0o600))
	const remark = "the 5 bytes after the snapshot's checksum were ignored"
	_, output := knell(t, "check", dir)
	assert.Contains(t, output, remark)
	assert.Contains(t, startKnell(t, "--dir", dir).Output(), remark)
}
