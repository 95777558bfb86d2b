//go:build unix

package manual

import (
	"fmt"
	"regexp"
	"strings"
)

// action is what a step does. All but the first are spelt as in a page's comments.
type action string

const (
	foreground         action = "foreground"
	background         action = "background"
	stop               action = "stop"
	kill               action = "kill"
	output             action = "output"
	outputOfBackground action = "output of background"
)

// step is one thing that the reader of a page does or sees.
type step struct {
	action action
	line   int
	text   string // the commands, or the lines that are expected
}

var directive = regexp.MustCompile(`^<!--\s*((?:not run|background|stop|kill|output).*?)\s*-->$`)

// steps returns what a page tells its reader to do. A comment that is misspelt or
// misplaced is an error, since it would otherwise check nothing.
func steps(page []part) (all []step, err error) {
	for i := 0; i < len(page); i++ {
		p := page[i]
		switch p.language {
		case "sh":
			all = append(all, step{foreground, p.line, p.text})
		case "bash", "shell", "console":
			return nil, fmt.Errorf("%d: fence shell blocks as sh", p.line)
		}
		match := directive.FindStringSubmatch(p.text)
		if p.fenced || match == nil {
			continue
		}
		var next part
		if i+1 < len(page) {
			next = page[i+1]
		}
		switch a := action(match[1]); {
		case a == stop, a == kill:
			all = append(all, step{a, p.line, ""})
		case a == background && next.language == "sh", (a == output || a == outputOfBackground) && next.language == "text":
			all = append(all, step{a, next.line, next.text})
			i++
		case strings.HasPrefix(match[1], "not run: ") && next.language == "sh":
			i++
		default:
			return nil, fmt.Errorf("%d: %s is misspelt, or is not followed by its kind of block", p.line, p.text)
		}
	}
	return all, nil
}

// firstMissing returns the first expected line that is not printed in its turn,
// or "" if all are.
func firstMissing(expected, printed string) string {
	rest := strings.Split(printed, "\n")
	for line := range strings.Lines(expected) {
		line = squeeze(line)
		if line == "" || line == "..." {
			continue
		}
		pattern := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(line), `\.\.\.`, ".*") + "$")
		for len(rest) > 0 && !pattern.MatchString(squeeze(rest[0])) {
			rest = rest[1:]
		}
		if len(rest) == 0 {
			return line
		}
		rest = rest[1:]
	}
	return ""
}

func squeeze(line string) string { return strings.Join(strings.Fields(line), " ") }
