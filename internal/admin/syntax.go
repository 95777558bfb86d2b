package admin

import (
	"regexp"
	"strings"
)

// argument is a node of a command's syntax, as COMMAND DOCS gives it.
type argument struct {
	name               string // of a word; upper case if it is typed as it stands
	children           []argument
	oneOf              bool // the children are alternatives, and not a sequence
	optional, multiple bool
}

var syntaxTokens = regexp.MustCompile(`\.\.\.|[][<>|]|[^][<>|. ]+`)

// parseSyntax reads words, [optional parts], <groups>, alternatives|with bars,
// and a ... after whatever may be repeated.
func parseSyntax(syntax string) []argument {
	tokens := syntaxTokens.FindAllString(syntax, -1)
	return parseSequence(&tokens)
}

func parseSequence(tokens *[]string) (list []argument) {
	for len(*tokens) > 0 && !strings.ContainsAny((*tokens)[0], "]>|") {
		token := (*tokens)[0]
		*tokens = (*tokens)[1:]
		switch token {
		case "...":
			list[len(list)-1].multiple = true
		case "[", "<":
			group := parseGroup(tokens)
			group.optional = token == "["
			list = append(list, group)
		default:
			list = append(list, argument{name: token})
		}
	}
	return list
}

// parseGroup reads up to and including a closing bracket.
func parseGroup(tokens *[]string) argument {
	choice := argument{oneOf: true}
	for separator := "|"; separator == "|"; separator, *tokens = (*tokens)[0], (*tokens)[1:] {
		choice.children = append(choice.children, argument{children: parseSequence(tokens)}.simplified())
	}
	return choice.simplified()
}

func (a argument) simplified() argument {
	if len(a.children) == 1 {
		return a.children[0]
	}
	return a
}

func (a argument) kind() string {
	switch {
	case a.oneOf:
		return "oneof"
	case a.children != nil:
		return "block"
	case a.name == strings.ToUpper(a.name):
		return "pure-token"
	}
	return "string"
}

func (c *call) replyArguments(list []argument) {
	c.Out.Array(len(list))
	for _, a := range list {
		var flags []string
		if a.optional {
			flags = append(flags, "optional")
		}
		if a.multiple {
			flags = append(flags, "multiple")
		}
		if a.kind() == "string" {
			c.Out.Map(3)
		} else {
			c.Out.Map(4)
		}
		c.Pair("type", a.kind())
		c.Out.String("flags")
		c.statuses(flags)
		if a.children != nil {
			c.Pair("name", "group")
			c.Out.String("arguments")
			c.replyArguments(a.children)
			continue
		}
		c.Pair("name", strings.ToLower(a.name))
		if a.kind() == "pure-token" {
			c.Pair("token", a.name)
		}
	}
}
