package compat

import (
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
)

// A template is a command's arguments. {a|b|} is a choice, which may nest, and
// $name is a word from a pool.
var choice = regexp.MustCompile(`\{[^{}]*\}`)

const (
	maxInt = "9223372036854775807"
	minInt = "-9223372036854775808"
)

var pools = map[string][]string{
	"$key":     {"a", "a", "b", "b", "c", "token:1", "", "\xff\r\n", "hash", "list", "set", "zset", "stream"},
	"$hash":    {"hash", "hash", "hash", "hash2", "a"},
	"$list":    {"list", "list", "list", "list2", "list2", "a"},
	"$set":     {"set", "set", "set", "set2", "set2", "a"},
	"$zset":    {"zset", "zset", "zset", "zset2", "zset2", "a"},
	"$lex":     {"lex"}, // ranges of names make sense only where all scores are equal
	"$stream":  {"stream", "stream", "stream", "stream", "stream", "stream2", "a"},
	"$member":  {"a", "b", "c", "d", "e", "1", "2", "-5", "", strings.Repeat("m", 70)},
	"$score":   {"0", "1", "1", "2", "3", "-1.5", "0.25", "1e3", "inf", "-inf"},
	"$scores":  {"-inf", "+inf", "+inf", "0", "1", "(1", "2", "(3", "-1.5", "("},
	"$names":   {"-", "-", "+", "+", "[a", "(a", "[c", "(d", "[", "a"},
	"$index":   {"0", "0", "1", "2", "3", "-1", "-1", "-2", "-100", "100"},
	"$count":   {"0", "1", "1", "2", "3", "100", "-1"},
	"$timeout": {"0.002", "0.002", "0.002", "-1"},
	"$group":   {"g", "g", "g", "h"},
	"$worker":  {"alice", "bob"},
	"$script": {
		"return 1", "return {KEYS[1], ARGV[1]}", "return redis.call('get', KEYS[1])", "return redis.call('del', KEYS[1])",
		"redis.call('select', 1) return redis.call('incr', 'n')", "return redis.pcall('subscribe', 'a')", "return redis.pcall('nothing')",
		"return redis.pcall('get')", "#!lua flags=no-writes\nreturn redis.pcall('del', 'a')", "#!lua\nreturn 2",
	},
	"$sha": {"e0e1f9fabfc9d4800c877a703b823ac0578ff8db", "E0E1F9FABFC9D4800C877A703B823AC0578FF8DB", strings.Repeat("0", 40)},
	"$dump": {
		"\x00\x01v\x0a\x00\x91\x08\xce\xb2\x19\x38\x8a\xce", "\x00\x01w\x0a\x00\x91\x08\xce\xb2\x19\x38\x8a\xce", "short",
	},
	"$value":   {"", "v", "0", "7", "-3", "007", " 1", "2.5", "1e3", maxInt, minInt, "hello world", strings.Repeat("long", 600)},
	"$int":     {"0", "1", "2", "5", "-1", "-2", "-7", "100", "+1", maxInt, minInt},
	"$offset":  {"0", "1", "3", "20", "2500", "-1", "536870912", maxInt},
	"$float":   {"0", "1", "0.1", "-0.3", "1.5e3", ".5", "5.", "1e-20", "3e18", "0x1p3", "inf", "-Infinity", "nan", "1e5000", "1_0", "1e"},
	"$db":      {"0", "0", "1", "1", "15", "16", "-1", "99999999999"},
	"$pattern": {"*", "?", "[a-c]", "[^a]", "t*:?", "*:*", `\a`, "[", "**", "", "news.*", "__keyspace@?__:[ab]"},
	"$channel": {"a", "news.eu", "", "__keyevent@0__:set", "__keyspace@0__:a"},
	"$flags":   {"KEAmn", "KEAmn", "KEAmn", "EA", "K$g", "Exn", "Km", "A", ""},
	"$junk":    {"", "x", "1.5", "-1", "0", "NX", "a\r\nb", minInt},
}

type generator struct {
	*rand.Rand
	lifetimes map[int]bool
	lastID    int
	names     []string
	focus     string
}

func (g *generator) pick(list []string) string { return list[g.IntN(len(list))] }

// command fills a template in, and spoils one in eight.
func (g *generator) command(name, template string) []string {
	for choice.MatchString(template) {
		template = choice.ReplaceAllStringFunc(template, func(s string) string {
			return g.pick(strings.Split(s[1:len(s)-1], "|"))
		})
	}
	args := strings.Split(name, "|")
	fixed := len(args)
	for _, word := range strings.Fields(template) {
		args = append(args, g.word(word))
	}
	switch n := g.IntN(24); {
	case n == 0:
		args = append(args, g.word("$junk"))
	case n == 1 && len(args) > fixed:
		args = args[:len(args)-1]
	case n == 2 && len(args) > fixed:
		args[fixed+g.IntN(len(args)-fixed)] = g.word("$junk")
	}
	return args
}

func (g *generator) word(word string) string {
	switch word {
	case "$seconds":
		return strconv.Itoa(g.lifetime())
	case "$millis":
		return strconv.Itoa(g.lifetime() * 1000)
	case "$newID":
		g.lastID++
		return strconv.Itoa(g.lastID) + g.pick([]string{"", "-1", "-*"})
	case "$id":
		return strconv.Itoa(max(g.lastID-g.IntN(8), 0)) + g.pick([]string{"", "-0", "-1"})
	case "($id":
		return "(" + g.word("$id")
	case "$atSeconds":
		return strconv.Itoa(90e9 + g.IntN(4))
	case "$atMillis":
		return strconv.Itoa(90e12 + g.IntN(8)*500)
	}
	if pool, ok := pools[word]; ok {
		return g.pick(pool)
	}
	if g.IntN(4) == 0 {
		return strings.ToLower(word)
	}
	return word
}

// lifetime returns seconds that are hours away from any returned before, so no
// result depends on how fast the two servers run.
func (g *generator) lifetime() int {
	for {
		if n := 1 + g.IntN(1e5); !g.lifetimes[n] {
			g.lifetimes[n] = true
			return n * 1e4
		}
	}
}
