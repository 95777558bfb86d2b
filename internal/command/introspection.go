package command

import (
	"cmp"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/redis/glob"
)

func introspectionCommands() []spec {
	return []spec{
		{"command", -1, anytime, nil, commandInfo, "", "Describes every command."},
		{"command|count", 2, anytime, nil, func(c *call) error { return c.count(len(c.table.callable)) }, "", "Counts the commands."},
		{"command|info", -2, anytime, nil, commandInfo, "[command-name...]", "Gives the arity, flags and key positions of commands."},
		{"command|docs", -2, anytime, nil, commandDocs, "[command-name...]", "Gives the purpose and syntax of commands."},
		{"command|list", -2, anytime, nil, commandList, "[FILTERBY <MODULE module-name|ACLCAT category|PATTERN pattern>]", "Lists the names of commands."},
		{"command|getkeys", -3, anytime, nil, commandKeys, "command [arg...]", "Picks the keys out of a command."},
	}
}

// named returns the commands that the arguments name, with nil for an unknown
// one, or all commands if there are no arguments.
func (c *call) named() []*command {
	if len(c.args) <= 2 {
		return c.table.callable.sorted(false)
	}
	var list []*command
	for _, arg := range c.args[2:] {
		list = append(list, c.table.callable.named(string(arg)))
	}
	return list
}

func (c *call) statuses(words []string) {
	c.out.Set(len(words))
	for _, word := range words {
		c.out.Status(word)
	}
}

func commandInfo(c *call) error {
	c.replyInfo(c.named())
	return nil
}

func (c *call) replyInfo(list []*command) {
	c.out.Array(len(list))
	for _, cmd := range list {
		if cmd == nil {
			c.out.Null()
			continue
		}
		var flags []string
		for bit, name := range flagNames {
			if cmd.flags&(1<<bit) != 0 {
				flags = append(flags, name)
			}
		}
		var span keySpec // of the keys that are always in the same places
		for _, k := range cmd.keys {
			if k.find != inRange {
				flags = append(flags, "movablekeys")
				break
			}
			span = keySpec{first: cmp.Or(span.first, k.first), last: k.last, step: k.step}
		}
		categories := slices.Clone(cmd.categories)
		for i := range categories {
			categories[i] = "@" + categories[i]
		}
		c.out.Array(10)
		c.out.String(cmd.name)
		c.out.Count(cmd.arity)
		c.statuses(flags)
		c.out.Count(span.first)
		c.out.Count(span.last)
		c.out.Count(span.step)
		c.statuses(categories)
		c.out.Set(0) // tips, which are for routing in a cluster
		c.replyKeySpecs(cmd.keys)
		c.replyInfo(cmd.subcommands.sorted(false))
	}
}

func (c *call) replyKeySpecs(specs []keySpec) {
	method := func(step, kind string, fields int) {
		c.out.String(step)
		c.out.Map(2)
		c.pair("type", kind)
		c.out.String("spec")
		c.out.Map(fields)
	}
	number := func(name string, n int) { c.number(name, int64(n)) }
	c.out.Set(len(specs))
	for _, k := range specs {
		c.out.Map(3)
		c.out.String("flags")
		c.statuses(strings.Fields(k.use))
		limit := 0
		if k.find == afterStreams {
			method("begin_search", "keyword", 2)
			c.pair("keyword", "STREAMS")
			number("startfrom", k.first)
			limit = 2
		} else {
			method("begin_search", "index", 1)
			number("index", k.first)
		}
		if k.find == afterCount {
			method("find_keys", "keynum", 3)
			number("keynumidx", 0)
			number("firstkey", 1)
			number("keystep", 1)
			continue
		}
		method("find_keys", "range", 3)
		if k.last > 0 {
			k.last -= k.first
		}
		number("lastkey", k.last)
		number("keystep", k.step)
		number("limit", limit)
	}
}

func commandDocs(c *call) error {
	c.replyDocs(slices.DeleteFunc(c.named(), func(cmd *command) bool { return cmd == nil }))
	return nil
}

func (c *call) replyDocs(list []*command) {
	c.out.Map(len(list))
	for _, cmd := range list {
		c.out.String(cmd.name)
		c.out.Map(3)
		c.pair("summary", cmd.summary)
		c.pair("group", cmd.group)
		if cmd.subcommands != nil {
			c.out.String("subcommands")
			c.replyDocs(cmd.subcommands.sorted(false))
		} else {
			c.out.String("arguments")
			c.replyArguments(parseSyntax(cmd.syntax))
		}
	}
}

func commandList(c *call) error {
	keep := func(*command) bool { return true }
	switch {
	case len(c.args) == 2:
	case len(c.args) != 5 || !is(c.args[2], "filterby"):
		return errSyntax
	case is(c.args[3], "module"):
		keep = func(*command) bool { return false }
	case is(c.args[3], "aclcat"):
		keep = func(cmd *command) bool { return slices.Contains(cmd.categories, strings.ToLower(string(c.args[4]))) }
	case is(c.args[3], "pattern"):
		keep = func(cmd *command) bool { return glob.Match(strings.ToLower(string(c.args[4])), []byte(cmd.name)) }
	default:
		return errSyntax
	}
	return c.listCommands(c.table.callable, keep)
}

func (c *call) listCommands(from index, keep func(*command) bool) error {
	var names []string
	for _, cmd := range from.sorted(true) {
		if keep(cmd) {
			names = append(names, cmd.name)
		}
	}
	return c.list(names)
}

func commandKeys(c *call) error {
	args := c.args[2:]
	cmd := c.table.callable.lookup(args)
	switch {
	case cmd == nil:
		return errorf("Invalid command specified")
	case len(cmd.keys) == 0 || cmd.keys[0].use == notKey:
		return errorf("The command has no key arguments")
	case !cmd.accepts(len(args)):
		return errorf("Invalid number of arguments specified for command")
	}
	for _, k := range cmd.keys {
		if first, last := k.bounds(args); first > last && cmd.flags&keysOptional == 0 {
			return errorf("Invalid arguments specified for command")
		}
	}
	return c.list(cmd.keyNames(args))
}

func help(c *call) error {
	parent := c.table.callable.find(c.args[0])
	subs := parent.subcommands.sorted(false)
	c.out.Array(1 + 2*len(subs))
	c.out.Status(strings.ToUpper(parent.name) + " takes these subcommands:")
	for _, sub := range subs {
		c.out.Status(strings.TrimSpace(strings.ToUpper(sub.name[len(parent.name)+1:]) + " " + sub.syntax))
		c.out.Status("    " + sub.summary)
	}
	return nil
}
