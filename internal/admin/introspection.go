package admin

import (
	"cmp"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/redis/glob"
)

func introspectionCommands() []spec {
	return []spec{
		{"command", -1, command.Anytime, nil, commandInfo, "", "Describes every command."},
		{"command|count", 2, command.Anytime, nil, func(c *call) error { return c.Count(len(c.Engine.Table().Callable)) }, "", "Counts the commands."},
		{"command|info", -2, command.Anytime, nil, commandInfo, "[command-name...]", "Gives the arity, flags and key positions of commands."},
		{"command|docs", -2, command.Anytime, nil, commandDocs, "[command-name...]", "Gives the purpose and syntax of commands."},
		{"command|list", -2, command.Anytime, nil, commandList, "[FILTERBY <MODULE module-name|ACLCAT category|PATTERN pattern>]", "Lists the names of commands."},
		{"command|getkeys", -3, command.Anytime, nil, commandKeys, "command [arg...]", "Picks the keys out of a command."},
	}
}

// named returns the commands that the arguments name, with nil for an unknown
// one, or all commands if there are no arguments.
func (c *call) named() []*command.Command {
	if len(c.Args) <= 2 {
		return c.Engine.Table().Callable.Sorted(false)
	}
	var list []*command.Command
	for _, arg := range c.Args[2:] {
		list = append(list, c.Engine.Table().Callable.Named(string(arg)))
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

func (c *call) replyInfo(list []*command.Command) {
	c.Out.Array(len(list))
	for _, cmd := range list {
		if cmd == nil {
			c.Out.Null()
			continue
		}
		var flags []string
		for bit, name := range command.FlagNames {
			if cmd.Flags&(1<<bit) != 0 {
				flags = append(flags, name)
			}
		}
		var span command.KeySpec // of the keys that are always in the same places
		for _, k := range cmd.Keys {
			if k.Find != command.InRange {
				flags = append(flags, "movablekeys")
				break
			}
			span = command.KeySpec{First: cmp.Or(span.First, k.First), Last: k.Last, Step: k.Step}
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

func (c *call) replyKeySpecs(specs []command.KeySpec) {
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
		if k.Find == command.AfterStreams {
			method("begin_search", "keyword", 2)
			c.Pair("keyword", "STREAMS")
			number("startfrom", k.First)
			limit = 2
		} else {
			method("begin_search", "index", 1)
			number("index", k.First)
		}
		if k.Find == command.AfterCount {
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
	c.replyDocs(slices.DeleteFunc(c.named(), func(cmd *command.Command) bool { return cmd == nil }))
	return nil
}

func (c *call) replyDocs(list []*command.Command) {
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
	keep := func(*command.Command) bool { return true }
	switch {
	case len(c.Args) == 2:
	case len(c.Args) != 5 || !command.Is(c.Args[2], "filterby"):
		return command.ErrSyntax
	case command.Is(c.Args[3], "module"):
		keep = func(*command.Command) bool { return false }
	case command.Is(c.Args[3], "aclcat"):
		keep = func(cmd *command.Command) bool {
			return slices.Contains(cmd.Categories, strings.ToLower(string(c.Args[4])))
		}
	case command.Is(c.Args[3], "pattern"):
		keep = func(cmd *command.Command) bool {
			return glob.Match(strings.ToLower(string(c.Args[4])), []byte(cmd.Name))
		}
	default:
		return command.ErrSyntax
	}
	return c.listCommands(c.Engine.Table().Callable, keep)
}

func (c *call) listCommands(from command.Index, keep func(*command.Command) bool) error {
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
	cmd := c.Engine.Table().Callable.Lookup(args)
	switch {
	case cmd == nil:
		return command.Errorf("Invalid command specified")
	case len(cmd.Keys) == 0 || cmd.Keys[0].Use == command.NotKey:
		return command.Errorf("The command has no key arguments")
	case !cmd.Accepts(len(args)):
		return command.Errorf("Invalid number of arguments specified for command")
	}
	for _, k := range cmd.Keys {
		if first, last := k.Bounds(args); first > last && cmd.Flags&command.KeysOptional == 0 {
			return command.Errorf("Invalid arguments specified for command")
		}
	}
	return c.List(cmd.KeyNames(args))
}
