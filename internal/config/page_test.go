package config_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestReferencePage(t *testing.T) {
	var text string
	for _, topic := range config.Topics() {
		text += fmt.Sprintf("\n## %s\n\n%s `knell help %s` prints these settings.\n", topic.Title, topic.Summary, topic.Name)
		text += "\n| Setting | Default | CONFIG SET | Meaning |\n|---|---|---|---|\n"
		for _, s := range config.Default().SettingsAbout(topic) {
			value, live := "empty", ""
			if s.Default != "" {
				value = "`" + s.Default + "`"
			}
			if s.Mode == config.Live {
				live = "yes"
			}
			text += fmt.Sprintf("| `%s` | %s | %s | %s |\n", s.Name, value, live, s.Help)
		}
	}
	var inert []string
	const head = "\n\n| Setting | Always accepted | Reason and remedy |\n|---|---|---|\n"
	refused := "\n## Redis settings that stop the start\n\nIgnoring these would put data or clients at risk." + head
	conditional := "\n## Redis settings that may stop the start\n\nThese are ignored, except in the case given. `CONFIG SET` refuses them." + head
	for _, s := range config.Default().Settings()[len(config.Default().OwnSettings()):] {
		row := fmt.Sprintf("| `%s` | %s | %s |\n", s.Name, cmp.Or(s.Default, "empty"), s.Help)
		switch s.Mode {
		case config.Inert:
			inert = append(inert, "`"+s.Name+"`")
		case config.Unsupported:
			refused += row
		case config.Fixed:
			conditional += row
		}
	}
	text += refused + conditional + "\n## Redis settings that have no effect\n\nThe file and `CONFIG` take these, and the log names them once.\n\n" + strings.Join(inert, ", ") + ".\n"
	testkit.Generated(t, testkit.Path(t, "docs/reference/settings.md"), text)
}
