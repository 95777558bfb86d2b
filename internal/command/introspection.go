package command

import (
	"cmp"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/redis/glob"
)

func introspectionCommands() []Spec {
	return []Spec{
		{"command", -1, Anytime, nil, commandInfo, "", "Describes every command."},
		{"command|count", 2, Anytime, nil, func(c *call) error { return c.Count(len(c.table.Callable)) }, "", "Counts the commands."},
		{"command|info", -2, Anytime, nil, commandInfo, "[command-name...]", "Gives the arity, flags and key positions of commands."},
		{"command|docs", -2, Anytime, nil, commandDocs, "[command-name...]", "Gives the purpose and syntax of commands."},
		{"command|list", -2, Anytime, nil, commandList, "[FILTERBY <MODULE module-name|ACLCAT category|PATTERN pattern>]", "Lists the names of commands."},
		{"command|getkeys", -3, Anytime, nil, commandKeys, "command [arg...]", "Picks the keys out of a command."},
	}
}

// named returns the commands that the arguments name, with nil for an unknown
// one, or all commands if there are no arguments.
func (c *call) named() []*Command {
	if len(c.Args) <= 2 {
		return c.table.Callable.Sorted(false)
	}
	var list []*Command
	for _, arg := range c.Args[2:] {
		list = append(list, c.table.Callable.Named(string(arg)))
	}
	return list
}

func (c *call) statuses(words []string) {
	c.Out.Set(len(words))
	for _, word := range words {
		c.Out.Status(word)
	}
}

func commandInfo(c *call) error {
	c.replyInfo(c.named())
	return nil
}

func (c *call) replyInfo(list []*Command) {
	c.Out.Array(len(list))
	for _, cmd := range list {
		if cmd == nil {
			c.Out.Null()
			continue
		}
		var flags []string
		for bit, name := range FlagNames {
			if cmd.Flags&(1<<bit) != 0 {
				flags = append(flags, name)
			}
		}
		var span KeySpec // of the keys that are always in the same places
		for _, k := range cmd.Keys {
			if k.Find != InRange {
				flags = append(flags, "movablekeys")
				break
			}
			span = KeySpec{First: cmp.Or(span.First, k.First), Last: k.Last, Step: k.Step}
		}
		categories := slices.Clone(cmd.Categories)
		for i := range categories {
			categories[i] = "@" + categories[i]
		}
		c.Out.Array(10)
		c.Out.String(cmd.Name)
		c.Out.Count(cmd.Arity)
		c.statuses(flags)
		c.Out.Count(span.First)
		c.Out.Count(span.Last)
		c.Out.Count(span.Step)
		c.statuses(categories)
		c.Out.Set(0) // tips, which are for routing in a cluster
		c.replyKeySpecs(cmd.Keys)
		c.replyInfo(cmd.Subcommands.Sorted(false))
	}
}

func (c *call) replyKeySpecs(specs []KeySpec) {
	method := func(step, kind string, fields int) {
		c.Out.String(step)
		c.Out.Map(2)
		c.Pair("type", kind)
		c.Out.String("spec")
		c.Out.Map(fields)
	}
	number := func(name string, n int) { c.Number(name, int64(n)) }
	c.Out.Set(len(specs))
	for _, k := range specs {
		c.Out.Map(3)
		c.Out.String("flags")
		c.statuses(strings.Fields(k.Use))
		limit := 0
		if k.Find == AfterStreams {
			method("begin_search", "keyword", 2)
			c.Pair("keyword", "STREAMS")
			number("startfrom", k.First)
			limit = 2
		} else {
			method("begin_search", "index", 1)
			number("index", k.First)
		}
		if k.Find == AfterCount {
			method("find_keys", "keynum", 3)
			number("keynumidx", 0)
			number("firstkey", 1)
			number("keystep", 1)
			continue
		}
		method("find_keys", "range", 3)
		if k.Last > 0 {
			k.Last -= k.First
		}
		number("lastkey", k.Last)
		number("keystep", k.Step)
		number("limit", limit)
	}
}

func commandDocs(c *call) error {
	c.replyDocs(slices.DeleteFunc(c.named(), func(cmd *Command) bool { return cmd == nil }))
	return nil
}

func (c *call) replyDocs(list []*Command) {
	c.Out.Map(len(list))
	for _, cmd := range list {
		c.Out.String(cmd.Name)
		c.Out.Map(3)
		c.Pair("summary", cmd.Summary)
		c.Pair("group", cmd.Group)
		if cmd.Subcommands != nil {
			c.Out.String("subcommands")
			c.replyDocs(cmd.Subcommands.Sorted(false))
		} else {
			c.Out.String("arguments")
			c.replyArguments(parseSyntax(cmd.Syntax))
		}
	}
}

func commandList(c *call) error {
	keep := func(*Command) bool { return true }
	switch {
	case len(c.Args) == 2:
	case len(c.Args) != 5 || !Is(c.Args[2], "filterby"):
		return ErrSyntax
	case Is(c.Args[3], "module"):
		keep = func(*Command) bool { return false }
	case Is(c.Args[3], "aclcat"):
		keep = func(cmd *Command) bool { return slices.Contains(cmd.Categories, strings.ToLower(string(c.Args[4]))) }
	case Is(c.Args[3], "pattern"):
		keep = func(cmd *Command) bool { return glob.Match(strings.ToLower(string(c.Args[4])), []byte(cmd.Name)) }
	default:
		return ErrSyntax
	}
	return c.listCommands(c.table.Callable, keep)
}

func (c *call) listCommands(from Index, keep func(*Command) bool) error {
	var names []string
	for _, cmd := range from.Sorted(true) {
		if keep(cmd) {
			names = append(names, cmd.Name)
		}
	}
	return c.List(names)
}

func commandKeys(c *call) error {
	args := c.Args[2:]
	cmd := c.table.Callable.Lookup(args)
	switch {
	case cmd == nil:
		return Errorf("Invalid command specified")
	case len(cmd.Keys) == 0 || cmd.Keys[0].Use == NotKey:
		return Errorf("The command has no key arguments")
	case !cmd.Accepts(len(args)):
		return Errorf("Invalid number of arguments specified for command")
	}
	for _, k := range cmd.Keys {
		if first, last := k.Bounds(args); first > last && cmd.Flags&KeysOptional == 0 {
			return Errorf("Invalid arguments specified for command")
		}
	}
	return c.List(cmd.KeyNames(args))
}

func help(c *call) error {
	parent := c.Engine.table.Callable.Find(c.Args[0])
	subs := parent.Subcommands.Sorted(false)
	c.Out.Array(1 + 2*len(subs))
	c.Out.Status(strings.ToUpper(parent.Name) + " takes these subcommands:")
	for _, sub := range subs {
		c.Out.Status(strings.TrimSpace(strings.ToUpper(sub.Name[len(parent.Name)+1:]) + " " + sub.Syntax))
		c.Out.Status("    " + sub.Summary)
	}
	return nil
}
