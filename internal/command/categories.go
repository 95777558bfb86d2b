package command

import "strings"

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

// Categories are the groups of commands that ACL rules can name.
var Categories = strings.Fields(`keyspace read write set sortedset list hash string bitmap hyperloglog geo stream
	pubsub admin fast slow blocking dangerous connection transaction scripting`)
