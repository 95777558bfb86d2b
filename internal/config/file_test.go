package config_test

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func noEnv(string) (string, bool) { return "", false }

func writeFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "my.conf")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o640))
	return path
}

// load returns the settings given, less those that say where they came from.
func load(t *testing.T, text string, flags ...string) (map[string]string, error) {
	_, given, err := config.Load(append([]string{writeFile(t, text)}, flags...), noEnv)
	delete(given, "config-file")
	delete(given, "config-origins")
	return given, err
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func TestTheExampleHoweverItIsSaved(t *testing.T) {
	data := testkit.ReadFile(t, "deploy/knell.conf")
	text := string(data)
	want, err := load(t, text)
	require.NoError(t, err)
	require.Equal(t, "g$xe", want["feed-events"])

	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	for name, saved := range map[string]string{
		"BOM": "\ufeff" + text, "CRLF": crlf, "CR": strings.ReplaceAll(text, "\n", "\r"), "no last newline": strings.TrimSpace(text),
		"UTF-16LE": inUTF16(binary.LittleEndian, "\ufeff"+crlf), "UTF-16BE": inUTF16(binary.BigEndian, "\ufeff"+text),
		"tabs": strings.ReplaceAll(text, " ", "\t"), "indented": strings.ReplaceAll(text, "\n", "  \n  "), "Latin-1 comment": "# caf\xe9\n" + text,
		"capitals": regexp.MustCompile(`(?m)^[a-z-]+`).ReplaceAllStringFunc(text, strings.ToUpper),
	} {
		got, err := load(t, saved)
		require.NoError(t, err, name)
		assert.Equal(t, want, got, name)
	}
	for cause, saved := range map[string]string{
		"save it as UTF-8": inUTF16(binary.LittleEndian, text), "U+201C": strings.Replace(text, `"g$xe"`, "“g$xe”", 1),
		"U+00A0": strings.ReplaceAll(text, " ", "\u00a0"), "U+200B": strings.Replace(text, "token:* s", "token:*\u200b s", 1),
		"line 1: it has a terminal's colour codes": "\x1b[32m" + text, "line 1: it is a Markdown code fence": "```conf\n" + text + "```\n",
		"line 2: it has a NUL byte": "port 1\nname a\x00b\n",
		"a line of its own":         strings.Replace(text, "session:*", "session:* # both", 1),
	} {
		_, err := load(t, saved)
		assert.ErrorContains(t, err, cause)
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	for line, want := range map[string]string{
		"apendfsync always":     `there is no setting named "apendfsync"; the nearest is appendfsync`,
		"requirepass=hunter2":   "a space, and not = or :, goes between requirepass and its value",
		"requirepass two words": "requirepass takes one value",
		`requirepass "hunter2`:  "a quote is not closed",
		"requirepass #later":    "a comment must have a line of its own", "hz banana": `hz cannot be "banana"`,
		"requirepass:hunter2": "a space", "nats nats://u:hunter2/x@a:1,x": "nats cannot be",
		"maxmemory":             "maxmemory needs a value",
		"replicaof 127.0.0.1 1": "replicaof cannot be",
		"cluster-enabled yes":   `cluster-enabled cannot be "yes": Knell supports only no`,
		"include nowhere.conf":  "open nowhere.conf",
	} {
		_, err := load(t, "# fine\nport 1\n"+line)
		require.ErrorContains(t, err, "my.conf, line 3: "+want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestSourcesAddUpAndOverride(t *testing.T) {
	included := writeFile(t, "port 2\nsave 30 3\nuser b off\nhash-max-ziplist-entries 7")
	text := "port 1\nsave 60 1\nuser a on \">two words\"\nmaxmemory 1KB\ninclude " + filepath.Dir(included) + "/*.conf\n"
	got, err := load(t, text)
	require.NoError(t, err)
	assert.Equal(t, map[string]string{
		"port": "2", "save": "60 1 30 3", "user": "a on \">two words\"\nb off", "maxmemory": "1KB", "hash-max-listpack-entries": "7",
	}, got)

	got, err = load(t, text, "--port", "3", "--save", "5", "5")
	require.NoError(t, err)
	assert.Equal(t, "3, 5 5", got["port"]+", "+got["save"])

	require.NoError(t, os.WriteFile(included, []byte("include "+included), 0o600))
	_, err = load(t, text)
	assert.ErrorContains(t, err, "the files include each other")
}

func TestRewrite(t *testing.T) {
	path := writeFile(t, "# memory\nMaxMemory 1gb\n\n# kept\nport 7000\nsave 1 1\nsave 2 2\n")
	cfg, _, err := config.Load([]string{path, "--nats-token", "hunter2"}, noEnv)
	require.NoError(t, err)
	for _, change := range [][2]string{{"maxmemory", "5"}, {"save", "9 9"}, {"requirepass", `a "b"`}, {"notify-keyspace-events", "AKEn"}, {"hz", "50"}} {
		require.NoError(t, cfg.Set(change[0], change[1]))
	}
	for range 2 {
		require.NoError(t, cfg.Rewrite(true))
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, "# memory\nmaxmemory 5\n\n# kept\nport 7000\nsave \"\"\nsave 9 9\nrequirepass \"a \\\"b\\\"\"\nnotify-keyspace-events AKEn\nhz 50\n", string(text))
	}
}

func TestADeletedUserStaysDeleted(t *testing.T) {
	path := writeFile(t, "include "+writeFile(t, "user bob on nopass"))
	cfg, _, err := config.Load([]string{path, "--requirepass", "hunter2"}, noEnv)
	require.NoError(t, err)
	require.NoError(t, cfg.Set("user", `"#ops" on`))
	require.NoError(t, cfg.Rewrite(false))
	_, given, err := config.Load([]string{path}, noEnv)
	require.NoError(t, err)
	assert.Equal(t, "bob on nopass\n\"#ops\" on\nbob reset", given["user"])
	assert.NotContains(t, given, "requirepass")
}

func TestEverySettingOfRedisIsKnown(t *testing.T) {
	cfg, theirs := config.Default(), testkit.Dial(t, testkit.Redis(t).Addr).Call("CONFIG", "GET", "*").Items
	for i := 0; i < len(theirs); i += 2 {
		assert.NoError(t, cfg.Set(theirs[i].Text, theirs[i+1].Text))
	}
}
