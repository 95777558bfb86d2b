package config

import (
	"fmt"
	"strings"
)

// Variable returns the name of the environment variable for a setting.
func (s Setting) Variable() string {
	return "KNELL_" + strings.ToUpper(strings.ReplaceAll(s.Name, "-", "_"))
}

// Load returns the settings that the environment and then the arguments give,
// both applied to the defaults and as a map for FromMap.
func Load(args []string, lookupEnv func(string) (string, bool)) (*Config, map[string]string, error) {
	l := loader{config: Default(), given: map[string]string{}}
	for _, s := range l.config.Settings() {
		if value, ok := lookupEnv(s.Variable()); ok {
			if err := l.set(s.Name, value); err != nil {
				return nil, nil, fmt.Errorf("%s: %w", s.Variable(), err)
			}
		}
	}
	return l.config, l.given, l.flags(args)
}

type loader struct {
	config *Config
	given  map[string]string
}

func (l *loader) set(name, value string) error {
	if err := l.config.Set(name, value); err != nil {
		return err
	}
	s, _ := l.config.Lookup(name)
	if _, adds := s.value.(*OutputLimits); adds {
		value = s.Value()
	}
	l.given[s.Name] = value
	return nil
}

// flags reads "--name=value" and, as redis-server does, "--name word...".
func (l *loader) flags(args []string) error {
	for len(args) > 0 {
		name, isFlag := strings.CutPrefix(args[0], "--")
		if !isFlag {
			return fmt.Errorf("%q is not a command or a --setting", args[0])
		}
		name, value, joined := strings.Cut(name, "=")
		n := 1
		if !joined {
			for n < len(args) && !strings.HasPrefix(args[n], "--") {
				n++
			}
			if _, known := l.config.Lookup(name); known && n == 1 {
				return fmt.Errorf("--%s needs a value", name)
			}
			value = strings.Join(args[1:n], " ")
		}
		if err := l.set(name, value); err != nil {
			return err
		}
		args = args[n:]
	}
	return nil
}
