// Package config defines each setting once, for flags, KNELL_* variables,
// CONFIG GET and SET, --help and the reference page.
package config

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/knell-broker/knell/notify"
)

// Config holds the value of every setting. A copy shares nothing that a Set
// would change.
type Config struct {
	Bind      []string
	Port      int
	Dir       string
	Databases int
	LogLevel  string
	LogFormat string

	Notify       notify.Flags
	OutputLimits OutputLimits
	MaxBulk      int64
	MaxRequest   int64

	MaxMemory        int64
	MaxMemoryPolicy  string
	MaxMemorySamples int
	BusyAfter        int // milliseconds
	MaxTracked       int

	AppendOnly        bool
	AppendFsync       string
	CompactGrowth     int // percent
	CompactMinSize    int64
	Save              SaveRules
	StopOnSaveError   bool
	RestartExpiryWait int // milliseconds

	Name string
	NATS NATS
	Feed Feed
}

// NATS says where the feed goes.
type NATS struct {
	Servers   string
	Port      int
	JetStream bool
	MaxAge    int // seconds
	MaxBytes  int64
	Replicas  int

	Credentials, Token, User, Password string
	CA, Cert, Key                      string
}

// Embedded is the value of nats that starts a server in the process.
const Embedded = "embedded"

// Feed says what the feed holds.
type Feed struct {
	Events       notify.Flags
	Keys         []string
	Values       bool
	MaxValue     int64
	MaxBacklog   int64 // 0 for the default; see Config.MaxBacklog
	Overflow     string
	StreamLength int
}

// MaxBacklog returns feed-max-backlog, whose default depends on where the
// backlog is kept.
func (c *Config) MaxBacklog() int64 {
	switch {
	case c.Feed.MaxBacklog > 0:
		return c.Feed.MaxBacklog
	case c.AppendOnly:
		return 4 << 30
	}
	return 256 << 20
}

// Setting is one setting of one Config.
type Setting struct {
	Name    string
	Default string
	Mode    Mode
	Help    string
	value   value
}

// Mode says how a setting may be used.
type Mode uint8

// The modes.
const (
	Fixed  Mode = iota // only at start
	Live               // by CONFIG SET too
	Secret             // only at start, and never shown
)

// Set parses and stores a value. After an error the Config must be discarded.
func (s Setting) Set(value string) error { return s.value.Set(value) }

// Value prints the value as CONFIG GET does.
func (s Setting) Value() string { return s.redact(s.value.String()) }

var userInfo = regexp.MustCompile(`[^/, ]*@`)

// redact hides a secret, or one that is part of a URL.
func (s Setting) redact(value string) string {
	switch {
	case s.Mode == Secret && value != "":
		return "***"
	case s.Name == "nats":
		return userInfo.ReplaceAllString(value, "***@")
	}
	return value
}

// Lookup finds a setting by its name, in any letter case.
func (c *Config) Lookup(name string) (Setting, bool) {
	if strings.EqualFold(name, "lua-time-limit") { // its name before Redis 7
		name = "busy-reply-threshold"
	}
	for _, s := range c.Settings() {
		if strings.EqualFold(s.Name, name) {
			return s, true
		}
	}
	return Setting{}, false
}

// Default returns a Config with every setting at its default.
func Default() *Config {
	c := new(Config)
	for _, s := range c.Settings() {
		if err := s.Set(s.Default); err != nil {
			panic("config: the default of " + s.Name + " is invalid: " + err.Error())
		}
	}
	return c
}

// Set changes one setting by name. Its error names the setting.
func (c *Config) Set(name, value string) error {
	s, ok := c.Lookup(name)
	if !ok {
		return fmt.Errorf("there is no setting named %q", name)
	}
	if err := s.Set(value); err != nil {
		return fmt.Errorf("%s cannot be %q: %w", s.Name, s.redact(value), err)
	}
	return nil
}

// FromMap returns the defaults, changed by settings.
func FromMap(settings map[string]string) (*Config, error) {
	c := Default()
	var errs []error
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		errs = append(errs, c.Set(name, settings[name]))
	}
	return c, errors.Join(errs...)
}
