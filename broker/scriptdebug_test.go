package broker_test

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

const writingScript = "return(redis.call('set','k','v'))"

func TestRedisCLIsDebuggerCommitsNothing(t *testing.T) {
	cli, file := testkit.Program(t, "redis-cli"), filepath.Join(t.TempDir(), "script.lua")
	require.NoError(t, os.WriteFile(file, []byte(writingScript), 0o600))
	s, _ := start(t, settings{"user": "app on >secret ~* +@all -script"})
	_, port, err := net.SplitHostPort(s.Addr().String())
	require.NoError(t, err)
	for _, options := range []string{"--ldb", "--ldb-sync-mode", "--ldb --user app --pass secret"} {
		cmd := exec.CommandContext(t.Context(), cli, append(strings.Fields(options), "-h", "127.0.0.1", "-p", port, "--eval", file)...)
		cmd.Stdin = strings.NewReader("restart\nquit\n")
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", out)
		assert.Contains(t, string(out), "Knell has no Lua debugger", options)
		s.Dial().Expect("EXISTS k", "0")
	}
}

func TestAConnectionThatAskedForDebuggingRunsNoScript(t *testing.T) {
	s, _ := start(t, nil)
	c := s.Dial()
	sha := c.Call("SCRIPT", "LOAD", writingScript).Text
	c.Expect("SCRIPT DEBUG maybe", "-ERR Use SCRIPT DEBUG YES/SYNC/NO")
	c.Expect("EVAL return(1) 0", "1")

	assert.Contains(t, c.Call("script", "debug", "Sync").String(), "-ERR Knell has no Lua debugger")
	for _, command := range []string{"EVAL " + writingScript + " 0", "EVALSHA " + sha + " 0", "EVAL_RO return(1) 0", "EVALSHA_RO " + sha + " 0"} {
		assert.Contains(t, c.Call(strings.Fields(command)...).String(), "SCRIPT DEBUG NO", command)
	}
	run(t, c, "RESET", "MULTI", "EVALSHA "+sha+" 0")
	assert.Contains(t, c.Call("EXEC").String(), "SCRIPT DEBUG NO")
	c.Expect("EXISTS k", "0")
	s.Dial().Expect("EVAL return(1) 0", "1")

	c.Expect("SCRIPT DEBUG NO", "+OK")
	c.Expect("EVALSHA "+sha+" 0", "+OK")
}
