package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
)

// Variable returns the name of the environment variable for a setting.
func (s Setting) Variable() string {
	return "KNELL_" + strings.ToUpper(strings.ReplaceAll(s.Name, "-", "_"))
}

// Load returns the settings from a file, if args begin with one, then from the
// environment, and then from the rest of args. It returns them applied to the
// defaults, and as a map for FromMap.
func Load(args []string, lookupEnv func(string) (string, bool)) (*Config, map[string]string, error) {
	l := newLoader()
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		path, err := filepath.Abs(args[0])
		if err == nil {
			err = l.file(args[0], 0)
		}
		if err != nil {
			return nil, nil, err
		}
		if len(l.given) == 0 {
			l.config.addOrigin(emptyFile, 0, args[0])
		}
		l.config.File, l.given[fileSetting], args = path, path, args[1:]
		// Such a file was written for Redis, which would still take snapshots.
		if _, given := l.given["save"]; !given && !l.config.AppendOnly {
			_ = l.set("save", []string{"3600 1 300 100 60 10000"}) // these are sound
		}
	}
	for _, s := range l.config.Settings() {
		if value, ok := lookupEnv(s.Variable()); ok && !s.internal() && !strings.HasPrefix(value, "tcp://") { // as Kubernetes sets KNELL_PORT
			l.saveGiven, l.place = false, s.Variable()
			if err := l.set(s.Name, []string{value}); err != nil {
				return nil, nil, fmt.Errorf("%s: %w", s.Variable(), err)
			}
		}
	}
	l.saveGiven = false
	if err := l.flags(args); err != nil {
		return nil, nil, err
	}
	if len(l.config.origins) > 0 {
		l.given[originsSetting] = l.config.origins.String()
	}
	return l.config, l.given, l.config.readACLFile()
}

type loader struct {
	config    *Config
	given     map[string]string
	saveGiven bool   // by the same source, so that more rules add to those
	place     string // where the setting that is being read was given
}

func newLoader() *loader { return &loader{config: Default(), given: map[string]string{}} }

func (l *loader) set(name string, words []string) error {
	value := strings.Join(words, " ")
	s, known := l.config.find(name)
	before := 0 // the number of its entries
	switch {
	case !known:
	case len(words) == 0:
		return fmt.Errorf(`%s needs a value; "" is an empty one`, s.Name)
	case len(words) > 1 && !s.takesWords():
		return fmt.Errorf("%s takes one value; put quotes around one that has spaces", s.Name)
	case s.Name == "feed-keys" && len(words) > 1 && strings.Count(value, " ") >= len(words):
		return errors.New("spaces part the patterns of feed-keys; write ? for one within a pattern")
	case s.entries() != nil:
		if len(words) > 1 {
			value = joinWords(words)
		}
		value, before = s.exact()+value, len(*s.entries())
	case s.Name == "save":
		if l.saveGiven && value != "" {
			value = s.exact() + " " + value
		}
		l.saveGiven = true
	}
	if err := l.config.Set(name, value); err != nil {
		return err
	}
	l.noteOrigin(s, before)
	if _, adds := s.value.(*OutputLimits); adds {
		value = s.exact()
	}
	l.given[s.Name] = value
	return nil
}

// noteOrigin records the place of a setting that may be found wrong later, or of
// its entries from first on.
func (l *loader) noteOrigin(s Setting, first int) {
	if list := s.entries(); list != nil {
		for i := first; i < len(*list); i++ {
			l.config.addOrigin(s.Name, i, l.place)
		}
	} else if _, later := s.value.(hazardValue); later {
		l.config.addOrigin(s.Name, 0, l.place)
	}
}

// flags reads "--name=value" and, as redis-server does, "--name word...".
func (l *loader) flags(args []string) error {
	for len(args) > 0 {
		name, isFlag := strings.CutPrefix(args[0], "--")
		if !isFlag {
			return errors.New("after --name=value comes another --setting; put quotes around a value that has spaces")
		}
		n := 1
		for n < len(args) && !strings.HasPrefix(args[n], "--") {
			n++
		}
		words := args[1:n]
		if before, value, joined := strings.Cut(name, "="); joined {
			name, words, n = before, []string{value}, 1
		}
		l.place = "--" + name
		if name == "include" && len(words) == 1 {
			if err := l.include(words[0], 1); err != nil {
				return err
			}
		} else if err := l.set(name, words); err != nil {
			return err
		}
		args = args[n:]
	}
	return nil
}

// UnknownVariables returns a hint for each KNELL_* variable that is no setting.
func (c *Config) UnknownVariables(environ []string) map[string]string {
	hints := map[string]string{}
	for _, entry := range environ {
		variable, _, _ := strings.Cut(entry, "=")
		name, ours := strings.CutPrefix(variable, "KNELL_")
		name = strings.ReplaceAll(name, "_", "-")
		if _, known := c.Lookup(name); ours && !known {
			hints[variable] = c.nearest(name)
		}
	}
	return hints
}

// nearest returns the setting whose name is the fewest edits from a wrong one.
func (c *Config) nearest(wrong string) (name string) {
	wrong = strings.ToLower(wrong[:min(len(wrong), 64)])
	least := len(wrong)/2 + 2
	for _, s := range append(c.Settings(), Setting{Name: "include"}) {
		if d := distance(wrong, s.Name); d < least && !s.internal() {
			name, least = s.Name, d
		}
	}
	return name
}

func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
