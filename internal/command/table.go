package command

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Command is a row in one server's table.
type Command struct {
	Spec
	*Family
	Subcommands Index
	Categories  []string // in ACLs
	Usage
}

// Lookup returns the command or subcommand that args name, or nil.
func (t Index) Lookup(args [][]byte) *Command {
	c := t.Find(args[0])
	if c != nil && c.Subcommands != nil && len(args) > 1 {
		return c.Subcommands.Find(args[1])
	}
	return c
}

// Unknown returns the error for a request in which Lookup finds no command.
func (t Index) Unknown(args [][]byte) error {
	if t.Find(args[0]) != nil {
		return Errorf("unknown subcommand '%s'. Try %s HELP.", Excerpt(args[1], 128), bytes.ToUpper(args[0]))
	}
	var shown string
	for _, arg := range args[1:] {
		if len(shown) >= 128 {
			break
		}
		shown += fmt.Sprintf("'%s' ", Excerpt(arg, 128-len(shown)))
	}
	return Errorf("unknown command '%s', with args beginning with: %s", Excerpt(args[0], 128), shown)
}

// Usage counts what has become of the requests for a command.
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

// LongestName bounds the names in a table, so that a request that begins with a
// huge word costs no more to refuse than another.
const LongestName = 1024

// NewTable returns a table of some families. A command must come before its subcommands.
func NewTable(families []Family) Table {
	all := Index{}
	for _, f := range families {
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
		t.add(&Command{Family: c.Family, Spec: Spec{name + "|help", 2, Anytime, nil, help(parent), "", "Lists the subcommands."}})
	}
	parent.Subcommands[sub] = c
}

// Find takes a name in any letter case.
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
	if len(name) > LongestName {
		return nil
	}
	return t[Lower(name)]
}

// Named takes a name such as get or config|set.
func (t Index) Named(name string) *Command {
	parent, sub, nested := strings.Cut(name, "|")
	c := t.Find([]byte(parent))
	if c != nil && nested {
		return c.Subcommands.Find([]byte(sub))
	}
	return c
}

// Sorted lists the commands by name, with or without their subcommands.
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
