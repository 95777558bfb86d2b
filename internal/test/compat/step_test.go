package compat

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
)

// step is a generated command, among any that it needs around it.
type step struct {
	commands   [][]string
	main       int
	byListener bool
}

func newGenerator(seed uint64) *generator {
	return &generator{Rand: rand.New(rand.NewPCG(seed, 3)), lifetimes: map[int]bool{}, names: slices.Sorted(maps.Keys(templates))}
}

// name picks a command. Most come from one type for a while, with extra writes,
// so that values grow before something else replaces them.
func (g *generator) name() string {
	if g.IntN(100) == 0 {
		g.focus = g.pick([]string{"", "", "hset", "rpush", "sadd", "zadd", "xadd", "xadd"})
	}
	for {
		switch name := g.pick(g.names); {
		case g.focus == "" || g.IntN(60) == 0:
			return name
		case g.IntN(40) == 0:
			return g.focus
		case strings.Contains(templates[name], map[string]string{"hset": "$hash", "rpush": "$list", "sadd": "$set", "zadd": "$zset", "xadd": "$stream"}[g.focus]):
			return name
		}
	}
}

func (g *generator) step() step {
	name := g.name()
	args := g.command(name, templates[name])
	if unfit(args) {
		return g.step()
	}
	s := step{commands: [][]string{args}, byListener: strings.HasSuffix(name, "subscribe") || name == "reset" || g.IntN(30) == 0}
	switch {
	case name == "multi":
		return g.transaction()
	case name == "config|set": // when one fails, Redis forgets an n beside an A
		s.commands = append(s.commands, []string{"CONFIG", "SET", "notify-keyspace-events", g.word("$flags")})
	case name == "spop" && len(args) > 1: // the servers take different members
		s.commands = append(s.commands, []string{"DEL", args[1]})
	case name == "xreadgroup" && len(args) > 5: // Redis 7.0 creates a consumer only when it has something for it
		s.commands, s.main = [][]string{{"XGROUP", "CREATECONSUMER", args[len(args)-2], args[2], args[3]}, args}, 1
	case strings.HasSuffix(name, "claim") && len(args) > 3:
		s.commands, s.main = [][]string{{"XGROUP", "CREATECONSUMER", args[1], args[2], args[3]}, args}, 1
	case s.byListener || !plain(args):
	case strings.HasSuffix(name, "store"): // with an empty result, Redis calls an overdue key's end del
	case g.IntN(12) == 0: // the key is overdue, and is gone afterwards
		key := args[min(1, len(args)-1)]
		s.commands, s.main = [][]string{{"SET", key, "old", "PXAT", "1"}, args, {"TOUCH", key}}, 1
	case g.IntN(20) == 0 && !strings.Contains(name, "|") && !strings.Contains(name, "eval"):
		s.commands[0] = append([]string{"EVAL", "return redis.pcall(unpack(ARGV))", "0"}, args...)
	}
	return s
}

// transaction queues a few commands, and ends.
func (g *generator) transaction() step {
	s := step{commands: [][]string{{"MULTI"}}}
	for range g.IntN(4) {
		name := g.name()
		if args := g.command(name, templates[name]); plain(args) && !unfit(args) {
			s.commands = append(s.commands, args)
		}
	}
	s.commands = append(s.commands, []string{g.pick([]string{"EXEC", "EXEC", "EXEC", "DISCARD"})})
	return s
}

// plain reports whether a command needs no care: it does not wait, change the
// connection or the database, or have a reply that must be reconciled.
func plain(args []string) bool {
	name := fullName(args)
	_, reconciled := normalizers[name]
	_, timed := margins[name]
	return !reconciled && !timed && !strings.Contains(templates[name], "$timeout") && !strings.HasSuffix(name, "subscribe") && !slices.Contains(strings.Fields(
		"multi exec discard watch select swapdb reset auth config|set client|reply client|pause xread xreadgroup xclaim xautoclaim"), name)
}

func fullName(args []string) string {
	name := args[0] + "|" + args[min(1, len(args)-1)]
	if _, ok := templates[name]; ok {
		return name
	}
	return args[0]
}

// unfit picks out requests that would wait for ever, and those that Redis 7.0,
// the live reference, answers otherwise than 7.4.
func unfit(args []string) bool {
	has := func(words ...string) bool {
		return slices.ContainsFunc(args, func(arg string) bool { return slices.Contains(words, strings.ToLower(arg)) })
	}
	switch name := fullName(args); name {
	case "blpop", "brpop", "bzpopmin", "bzpopmax", "blmove", "brpoplpush":
		return slices.Contains([]string{"0", "1.5"}, args[len(args)-1])
	case "blmpop", "bzmpop", "client|pause":
		return has("0", "1.5")
	case "xread", "xreadgroup":
		return has("block") && !has("2") || has("block") && has("0") || has("+")
	case "scan", "hscan", "sscan", "zscan": // 7.0 takes an empty or negative cursor
		return slices.ContainsFunc(args[:min(3, len(args))], func(arg string) bool { return arg == "" || arg[0] == '-' })
	case "hello": // 7.0 acts on each option before it has read the next
		return len(args) > 5 || len(args) == 5 && !strings.EqualFold(args[len(args)-3], "auth")
	case "eval", "eval_ro", "script|load": // Lua's own errors are worded otherwise
		return has("x", "nx", "1.5", "-1", "0", minInt, "a\r\nb") && !slices.ContainsFunc(args, func(arg string) bool { return strings.Contains(arg, "return") })
	case "zadd", "zincrby", "zunion", "zinter", "zunionstore", "zinterstore": // 7.0 prints 17 digits
		return has(minInt)
	case "acl|setuser": // Redis takes names with line breaks
		return len(args) < 3 || args[2] != "other"
	case "slowlog|get":
		return len(args) < 3 || args[2] == "-1"
	case "lpos": // 7.0 takes the least integer as a rank
		return has(minInt)
	case "xsetid": // 7.0 lets the last ID go back past a deleted one
		return has("0")
	case "zrank", "zrevrank": // 7.0 has no option
		return len(args) > 3
	case "client|tracking":
		return !has("off") && !has("noloop") || has("on") && has(pools["$junk"]...)
	}
	return false
}
