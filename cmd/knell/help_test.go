package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/config"
)

// helpText returns what a request for help prints, and the settings that it lists.
func helpText(t *testing.T, args ...string) (text string, settings []string) {
	var out strings.Builder
	require.Zero(t, run(t.Context(), args, console{&out, &out}), args)
	for _, match := range regexp.MustCompile(`(?m)^  --(\S+)`).FindAllStringSubmatch(out.String(), -1) {
		settings = append(settings, match[1])
	}
	return out.String(), settings
}

func TestHelpLeadsToEverySetting(t *testing.T) {
	overview, common := helpText(t, "--help")
	assert.Equal(t, commonSettings, common)
	assert.Less(t, strings.Count(overview, "\n"), 60)

	var own, byTopic []string
	for _, s := range config.Default().OwnSettings() {
		own = append(own, s.Name)
	}
	for _, topic := range config.Topics() {
		assert.Contains(t, overview, "\n  "+topic.Name+" ")
		_, settings := helpText(t, "help", topic.Name)
		assert.NotEmpty(t, settings, topic.Name)
		byTopic = append(byTopic, settings...)
	}
	assert.ElementsMatch(t, own, byTopic)
	_, all := helpText(t, "help", "all")
	assert.Equal(t, byTopic, all)
}

func TestHelpOnASubcommand(t *testing.T) {
	for _, name := range []string{"watch", "check", "demo"} {
		text, _ := helpText(t, "help", name)
		assert.Contains(t, text, "Usage: knell "+name)
	}
}

func TestHelpOnAnUnknownTopic(t *testing.T) {
	var out strings.Builder
	assert.Equal(t, 2, run(t.Context(), []string{"help", "nast"}, console{&out, &out}))
	assert.Contains(t, out.String(), `there is no help topic named "nast"`)
}
