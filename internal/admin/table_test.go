package admin

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// The commands themselves are tested through a server, in internal/test/compat.

func TestParseSyntax(t *testing.T) {
	word := func(name string) argument { return argument{name: name} }
	assert.Equal(t, []argument{
		word("key"),
		{oneOf: true, optional: true, children: []argument{word("NX"), {children: []argument{word("EX"), word("seconds")}}}},
		{multiple: true, children: []argument{word("field"), word("value")}},
		{name: "id", optional: true, multiple: true},
	}, parseSyntax("key [NX|EX seconds] <field value>... [id...]"))
}

func TestReferencePage(t *testing.T) {
	groups, order := map[string]string{}, []string{}
	for _, f := range engine.Families(Families(nil, nil)) {
		if _, ok := groups[f.Group]; !ok {
			order = append(order, f.Group)
		}
		for _, s := range f.Specs {
			assert.NotPanics(t, func() { parseSyntax(s.Syntax) }, s.Name)
			if s.Run == nil && s.Name != "cluster" || strings.HasPrefix(s.Name, "cluster|") {
				continue
			}
			usage := strings.TrimSpace(strings.ToUpper(strings.ReplaceAll(s.Name, "|", " ")) + " " + s.Syntax)
			groups[f.Group] += fmt.Sprintf("| `%s` | %s |\n", strings.ReplaceAll(usage, "|", `\|`), s.Summary)
		}
	}
	var text string
	for _, group := range order {
		text += "\n### " + group + "\n\n| Command | What it does |\n|---|---|\n" + groups[group]
	}
	testkit.Generated(t, "../../docs/reference/commands.md", text)
}
