package command

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/knell-broker/knell/internal/config"
)

// Spec is one row of the command table. The table drives dispatch, the checks
// that come before a handler, COMMAND, each HELP and the reference page.
type Spec struct {
	Name    string // a subcommand is "client|id"
	Arity   int    // with the name; -n is n or more
	Flags   Flag
	Keys    []KeySpec
	Run     func(*Call) error // nil if a subcommand must follow
	Syntax  string            // the arguments; see parseSyntax
	Summary string
}

type Flag uint32

// The first flags are Redis', in the order of flagNames.
const (
	Write Flag = 1 << iota
	ReadOnly
	DenyOOM
	Admin
	PubSub
	NoScript
	Blocking
	Loading
	Stale
	SkipMonitor
	SkipSlowLog
	Fast
	NoAuth
	KeysOptional
	NoMulti
	AllowBusy

	Dangerous  // in the ACL category of that name
	Subscribed // allowed on a RESP2 connection that has subscriptions
	Immediate  // not queued by MULTI
	MayWrite   // paused along with writes
	Consumes   // may be used on the stream of events, though it writes

	Anytime   = Loading | Stale
	Handshake = NoScript | Anytime | Fast | NoAuth | AllowBusy
)

var FlagNames = strings.Fields(`write readonly denyoom admin pubsub noscript blocking loading stale
	skip_monitor skip_slowlog fast no_auth no_mandatory_keys no_multi allow_busy`)

// Family is the commands of one file.
type Family struct {
	Group    string // in COMMAND DOCS
	Category string // in ACLs, if it has one of its own
	Specs    []Spec
}

func families() []Family {
	return []Family{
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

// Command is a spec in one engine's table.
type Command struct {
	Spec
	*Family
	Subcommands Index
	Categories  []string
	Usage
}

type Usage struct {
	Calls, Rejected, Failed uint64
	Time                    time.Duration
}

// Table has every command by its own name, which is the one in ACL rules, INFO
// and error texts.
type Table struct {
	Index
	Callable Index // by the names that clients must use, which rename-command changes
}

// Index finds commands by lower-case names.
type Index map[string]*Command

func newTable() Table {
	all := Index{}
	for _, f := range families() {
		for _, s := range f.Specs {
			all.add(&Command{Spec: s, Family: &f})
		}
	}
	return Table{all, maps.Clone(all)}
}

func (t Index) add(c *Command) {
	c.Categories = c.findCategories()
	name, sub, nested := strings.Cut(c.Name, "|")
	if !nested {
		t[name] = c
		return
	}
	parent := t[name]
	if parent.Subcommands == nil {
		parent.Subcommands = Index{}
		t.add(&Command{Family: c.Family, Spec: Spec{name + "|help", 2, Anytime, nil, help, "", "Lists the subcommands."}})
	}
	parent.Subcommands[sub] = c
}

// find takes a name in any letter case.
func (t Index) Find(name []byte) *Command {
	var lower [32]byte
	if len(name) > len(lower) {
		return t.findLong(name)
	}
	for i, c := range name {
		lower[i] = toLower(c)
	}
	return t[string(lower[:len(name)])]
}

func (t Index) findLong(name []byte) *Command {
	if len(name) > config.LongestCommandName {
		return nil
	}
	return t[IndexKey(string(name))]
}

func IndexKey(name string) string {
	key := []byte(name)
	for i, c := range key {
		key[i] = toLower(c)
	}
	return string(key)
}

// named takes a name such as get or config|set.
func (t Index) Named(name string) *Command {
	parent, sub, nested := strings.Cut(name, "|")
	c := t.Find([]byte(parent))
	if c != nil && nested {
		return c.Subcommands.Find([]byte(sub))
	}
	return c
}

// sorted lists the commands by name, with or without their subcommands.
func (t Index) Sorted(nested bool) []*Command {
	var list []*Command
	for _, c := range t {
		list = append(list, c)
		if nested {
			list = append(list, c.Subcommands.Sorted(false)...)
		}
	}
	slices.SortFunc(list, func(a, b *Command) int { return strings.Compare(a.Name, b.Name) })
	return list
}

func (s *Spec) Accepts(args int) bool { return args == s.Arity || s.Arity < 0 && args >= -s.Arity }

// findCategories returns the ACL categories, most of which follow from the flags.
func (c *Command) findCategories() []string {
	var list []string
	for _, rule := range []struct {
		name    string
		applies bool
	}{
		{"read", c.Flags&(ReadOnly|KeysOptional) == ReadOnly},
		{"write", c.Flags&Write != 0},
		{c.Category, c.Category != "" && c.Run != nil},
		{"pubsub", c.Flags&PubSub != 0},
		{"admin", c.Flags&Admin != 0 || c.Name == "lastsave" || c.Name == "role"},
		{"fast", c.Flags&Fast != 0},
		{"slow", c.Flags&Fast == 0},
		{"blocking", c.Flags&Blocking != 0},
		{"dangerous", c.Flags&(Admin|Dangerous) != 0},
	} {
		if rule.applies {
			list = append(list, rule.name)
		}
	}
	return list
}
