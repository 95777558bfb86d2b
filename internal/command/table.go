package command

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/knell-broker/knell/internal/config"
)

// spec is one row of the command table. The table drives dispatch, the checks
// that come before a handler, COMMAND, each HELP and the reference page.
type spec struct {
	name    string // a subcommand is "client|id"
	arity   int    // with the name; -n is n or more
	flags   flag
	keys    []keySpec
	run     func(*call) error // nil if a subcommand must follow
	syntax  string            // the arguments; see parseSyntax
	summary string
}

type flag uint32

// The first flags are Redis', in the order of flagNames.
const (
	write flag = 1 << iota
	readonly
	denyOOM
	admin
	pubSub
	noScript
	blocking
	loading
	stale
	skipMonitor
	skipSlowLog
	fast
	noAuth
	keysOptional
	noMulti
	allowBusy

	dangerous  // in the ACL category of that name
	subscribed // allowed on a RESP2 connection that has subscriptions
	immediate  // not queued by MULTI
	mayWrite   // paused along with writes
	consumes   // may be used on the stream of events, though it writes

	anytime   = loading | stale
	handshake = noScript | anytime | fast | noAuth | allowBusy
)

var flagNames = strings.Fields(`write readonly denyoom admin pubsub noscript blocking loading stale
	skip_monitor skip_slowlog fast no_auth no_mandatory_keys no_multi allow_busy`)

// family is the commands of one file.
type family struct {
	group    string // in COMMAND DOCS
	category string // in ACLs, if it has one of its own
	specs    []spec
}

func families() []family {
	return []family{
		{"string", "string", stringCommands()},
		{"string", "string", counterCommands()},
		{"hash", "hash", hashCommands()},
		{"hash", "hash", fieldDeadlineCommands()},
		{"list", "list", listCommands()},
		{"list", "list", listPopCommands()},
		{"set", "set", setCommands()},
		{"sorted-set", "sortedset", sortedSetCommands()},
		{"sorted-set", "sortedset", sortedRangeCommands()},
		{"sorted-set", "sortedset", sortedPopCommands()},
		{"sorted-set", "sortedset", sortedAlgebraCommands()},
		{"stream", "stream", streamCommands()},
		{"stream", "stream", streamReadCommands()},
		{"stream", "stream", groupCommands()},
		{"stream", "stream", pendingCommands()},
		{"stream", "stream", streamInfoCommands()},
		{"generic", "keyspace", keyCommands()},
		{"generic", "keyspace", dumpCommands()},
		{"generic", "keyspace", expireCommands()},
		{"generic", "keyspace", scanCommands()},
		{"server", "keyspace", databaseCommands()},
		{"pubsub", "", pubSubCommands()},
		{"transactions", "transaction", transactionCommands()},
		{"scripting", "scripting", scriptCommands()},
		{"connection", "connection", connectionCommands()},
		{"connection", "connection", clientCommands()},
		{"connection", "connection", pauseCommands()},
		{"connection", "connection", trackingCommands()},
		{"server", "", memoryCommands()},
		{"server", "connection", introspectionCommands()},
		{"server", "", serverCommands()},
		{"server", "", configCommands()},
		{"server", "", storageCommands()},
		{"server", "", userCommands()},
		{"server", "", slowCommands()},
		{"server", "", monitorCommands()},
		{"server", "", replicationCommands()},
		{"sentinel", "", sentinelCommands()},
		{"cluster", "connection", clusterCommands()},
	}
}

// command is a spec in one engine's table.
type command struct {
	spec
	*family
	subcommands index
	categories  []string
	usage
}

type usage struct {
	calls, rejected, failed uint64
	time                    time.Duration
}

// table has every command by its own name, which is the one in ACL rules, INFO
// and error texts.
type table struct {
	index
	callable index // by the names that clients must use, which rename-command changes
}

// index finds commands by lower-case names.
type index map[string]*command

func newTable() table {
	all := index{}
	for _, f := range families() {
		for _, s := range f.specs {
			all.add(&command{spec: s, family: &f})
		}
	}
	return table{all, maps.Clone(all)}
}

func (t index) add(c *command) {
	c.categories = c.findCategories()
	name, sub, nested := strings.Cut(c.name, "|")
	if !nested {
		t[name] = c
		return
	}
	parent := t[name]
	if parent.subcommands == nil {
		parent.subcommands = index{}
		t.add(&command{family: c.family, spec: spec{name + "|help", 2, anytime, nil, help, "", "Lists the subcommands."}})
	}
	parent.subcommands[sub] = c
}

// find takes a name in any letter case.
func (t index) find(name []byte) *command {
	var lower [32]byte
	if len(name) > len(lower) {
		return t.findLong(name)
	}
	for i, c := range name {
		lower[i] = toLower(c)
	}
	return t[string(lower[:len(name)])]
}

func (t index) findLong(name []byte) *command {
	if len(name) > config.LongestCommandName {
		return nil
	}
	return t[indexKey(string(name))]
}

func indexKey(name string) string {
	key := []byte(name)
	for i, c := range key {
		key[i] = toLower(c)
	}
	return string(key)
}

// named takes a name such as get or config|set.
func (t index) named(name string) *command {
	parent, sub, nested := strings.Cut(name, "|")
	c := t.find([]byte(parent))
	if c != nil && nested {
		return c.subcommands.find([]byte(sub))
	}
	return c
}

// sorted lists the commands by name, with or without their subcommands.
func (t index) sorted(nested bool) []*command {
	var list []*command
	for _, c := range t {
		list = append(list, c)
		if nested {
			list = append(list, c.subcommands.sorted(false)...)
		}
	}
	slices.SortFunc(list, func(a, b *command) int { return strings.Compare(a.name, b.name) })
	return list
}

func (s *spec) accepts(args int) bool { return args == s.arity || s.arity < 0 && args >= -s.arity }

// findCategories returns the ACL categories, most of which follow from the flags.
func (c *command) findCategories() []string {
	var list []string
	for _, rule := range []struct {
		name    string
		applies bool
	}{
		{"read", c.flags&(readonly|keysOptional) == readonly},
		{"write", c.flags&write != 0},
		{c.category, c.category != "" && c.run != nil},
		{"pubsub", c.flags&pubSub != 0},
		{"admin", c.flags&admin != 0 || c.name == "lastsave" || c.name == "role"},
		{"fast", c.flags&fast != 0},
		{"slow", c.flags&fast == 0},
		{"blocking", c.flags&blocking != 0},
		{"dangerous", c.flags&(admin|dangerous) != 0},
	} {
		if rule.applies {
			list = append(list, rule.name)
		}
	}
	return list
}
