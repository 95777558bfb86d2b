package broker_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func saveConf(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// loadConf reads a settings file as the knell command does.
func loadConf(t *testing.T, path string) (settings, error) {
	args := []string{path, "--port", "0", "--dir", t.TempDir(), "--appendonly", "no"}
	_, given, err := config.Load(args, func(string) (string, bool) { return "", false })
	return given, err
}

func startConf(t *testing.T, path string) *testkit.Client {
	given, err := loadConf(t, path)
	require.NoError(t, err)
	s, _ := start(t, given)
	return s.Dial()
}

const secretName = "Fetch-7c1e0b5a9d3f4e62a8b7c1e0b5a9d3f4e62a8b"

func TestRenamedCommandsBehaveAsInRedis(t *testing.T) {
	path := saveConf(t, "my.conf", `
		rename-command FLUSHALL ""
		rename-command DEBUG ""
		rename-command MODULE other
		rename-command other ""
		rename-command get `+secretName+`
		rename-command CONFIG step
		rename-command STEP cfg
		user reader on nopass ~* +@all -flushall -get`)
	script := strings.ReplaceAll(`
		SET k v => +OK
		FLUSHALL => -ERR unknown command 'FLUSHALL', with args beginning with:_
		GET k => -ERR unknown command 'GET', with args beginning with: 'k'_
		NEW k => "v"
		NEW => -ERR wrong number of arguments for 'get' command
		cfg get maxmemory => ["maxmemory" "0"]
		cfg get rename-command => []
		cfg nothing => -ERR unknown subcommand 'nothing'. Try CFG HELP.
		EVAL return(redis.call('NEW','k')) 0 => "v"
		EVAL return(type(redis.pcall('get','k').err)) 0 => "string"
		MULTI => +OK
		NEW k => +QUEUED
		EXEC => ["v"]
		MULTI => +OK
		step => -ERR unknown command 'step', with args beginning with:_
		EXEC => -EXECABORT Transaction discarded because of previous errors.
		COMMAND INFO get flushall => [nil nil]
		COMMAND GETKEYS NEW k => ["k"]
		COMMAND LIST FILTERBY PATTERN flush* => ["flushdb"]
		COMMAND LIST FILTERBY PATTERN get => ["get"]
		ACL SETUSER u +NEW => -ERR Error in ACL SETUSER modifier '+NEW': Unknown command or category name in ACL
		ACL SETUSER u +get -flushall +config|get => +OK`, "NEW", secretName)
	check := func(c *testkit.Client) {
		for line := range strings.Lines(strings.TrimSpace(script)) {
			command, reply, _ := strings.Cut(strings.TrimSpace(line), " => ")
			if text, spaced := strings.CutSuffix(reply, "_"); spaced {
				reply = text + " "
			}
			c.Expect(command, reply)
		}
		assert.Equal(t, "get", c.Call("COMMAND", "INFO", secretName).Items[0].Items[0].Text)
		assert.Contains(t, c.Info("cmdstat_get"), "calls=3")
		for _, report := range []string{"INFO everything", "COMMAND", "COMMAND DOCS", "COMMAND LIST", "ACL CAT read", "CLIENT LIST", "cfg get *"} {
			assert.NotContains(t, strings.ToLower(c.Call(strings.Fields(report)...).String()), strings.ToLower(secretName), report)
		}
		assert.Contains(t, c.Call("ACL", "CAT", "dangerous").String(), "flushall")
		c.Expect("AUTH reader x", "+OK")
		assert.Regexp(t, "^NOPERM .* the 'get' command", c.Call(strings.ToUpper(secretName), "k").Text)
	}
	check(startConf(t, path))
	check(testkit.Dial(t, testkit.Redis(t, "--include", path).Addr))
}

func TestRulesAndRenamesNameTheirLine(t *testing.T) {
	for line, want := range map[string]string{
		"user bob on >hunter2 -flushal":       `user "bob": Error in ACL SETUSER modifier '-flushal'`,
		"user bob on >two hunter2":            `user "bob": Error in ACL SETUSER a rule, which may be part of a password`,
		`user bob on >two "hunter2\n"`:        `user "bob": Error in ACL SETUSER a rule, which may be part of a password`,
		"user bob on >hunter2 db=1":           `user "bob": Error in ACL SETUSER modifier 'db=1': Knell cannot keep a user to some databases`,
		"rename-command FLUSHAL hunter2":      `rename-command "FLUSHAL": there is no such command`,
		"rename-command KEYS hunter2":         `rename-command "KEYS": there is no such command`,
		"rename-command SCAN Hunter2":         `rename-command "SCAN": another command has the new name already`,
		"rename-command config|set hunter22":  `rename-command "config|set": a subcommand cannot be renamed`,
		"rename-command FLUSHALL":             `rename-command "FLUSHALL": it takes a command and a new name`,
		"rename-command FLUSHALL hunter2 two": `rename-command "FLUSHALL": it takes a command and a new name`,
	} {
		included := saveConf(t, "more.conf", "user ann on\nrename-command KEYS hunter2\n"+line)
		given, err := loadConf(t, saveConf(t, "my.conf", "user cy on\ninclude "+included+"\nuser bob off"))
		if err == nil {
			_, err = broker.Open(broker.Options{Settings: given})
		}
		require.ErrorContains(t, err, "more.conf, line 3: "+want)
		assert.NotContains(t, strings.ToLower(err.Error()), "hunter2")
	}
}

func TestUsersOfNewerAndOlderServers(t *testing.T) {
	c := startConf(t, saveConf(t, "my.conf", `
		user new on nopass sanitize-payload ~* resetchannels alldbs +@all -@search -@array -json.set -hgetdel -commandlog|get -vadd
		user old on nopass +@all
		acl-pubsub-default allchannels`))
	expectAll(c, `
		ACL SETUSER fresh on nopass +@all => +OK
		AUTH fresh x => +OK
		PUBLISH a b => 0
		AUTH old x => +OK
		PUBLISH a b => 0
		AUTH new x => +OK
		PUBLISH a b => -NOPERM No permissions to access a channel`)
}

func TestUsersInAFileOfTheirOwn(t *testing.T) {
	users := saveConf(t, "users.acl", "# staff\nuser ann on >a ~* +@all\nuser bob on >b\n")
	path := saveConf(t, "my.conf", "aclfile "+users)
	expectAll(startConf(t, path), `
		AUTH bob b => +OK
		AUTH ann a => +OK
		ACL DELUSER bob => 1
		CONFIG SET requirepass c => +OK
		CONFIG REWRITE => +OK`)
	expectAll(startConf(t, path), `
		PING => -NOAUTH Authentication required.
		AUTH bob b => -WRONGPASS invalid username-password pair or user is disabled.
		AUTH c => +OK
		AUTH ann a => +OK`)

	for text, want := range map[string]string{"\nuser ann +gte": `line 2: user "ann"`, "\n\nport 1": "line 3: an aclfile has only user lines"} {
		_, err := broker.Open(broker.Options{Settings: settings{"aclfile": saveConf(t, "users.acl", text)}})
		assert.ErrorContains(t, err, "users.acl, "+want)
	}
	_, err := loadConf(t, saveConf(t, "my.conf", "user cy on\naclfile "+users))
	assert.ErrorContains(t, err, "not both")
}

func TestWhatIsIgnoredIsLogged(t *testing.T) {
	for text, want := range map[string]string{
		"masterauth hunter2\nsearch-timeout 1": `settings="masterauth search-timeout"`,
		"maxmemory-policy allkeys-lrm":         "allkeys-lru",
		"dbfilename dump-6380.rdb":             "dump.rdb",
		"\n":                                   "my.conf gives no settings",
	} {
		given, err := loadConf(t, saveConf(t, "my.conf", text))
		require.NoError(t, err)
		var log testkit.Log
		s, err := broker.Open(broker.Options{Settings: given, Logger: log.Logger()})
		require.NoError(t, err)
		require.NoError(t, s.Close())
		assert.Contains(t, log.String(), want)
		assert.NotContains(t, log.String(), "hunter2")
	}
}
