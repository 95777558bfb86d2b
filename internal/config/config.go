// Package config defines Knell's settings. Each is defined once, and that
// definition serves the configuration file, the flags, the KNELL_* environment
// variables, CONFIG GET and CONFIG SET, --help and the reference page.
package config

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/knell-broker/knell/notify"
)

// Config holds the value of every setting. A copy shares nothing that a Set
// would change.
type Config struct {
	Bind             []string
	Port             int
	Dir              string
	Databases        int
	LogLevel         string
	LogFormat        string
	LogFile, PIDFile string
	File             string // that the settings came from, or ""

	Socket          string
	SocketMode      fs.FileMode
	TLS             TLS
	Protected       bool
	Password        string
	Users           entries // each a name and its rules
	ACLFile         string
	NewUserChannels string  // the rule that a user starts with
	Renames         entries // each a command and its new name
	MaxClients      int
	MaxOutput       int64 // of all clients
	IdleSeconds     int
	KeepAlive       int // seconds

	SlowMicros, SlowLogLength, LatencyMillis int

	Notify       notify.Flags
	OutputLimits OutputLimits
	MaxBulk      int64
	MaxRequest   int64

	MaxMemory        int64
	ProcessMemory    int64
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

	Name    string
	NATS    NATS
	Feed    Feed
	Replica Replica
	HTTP    HTTP

	outputShare  int // of MaxMemory, in percent, if MaxOutput was given so
	inert        map[string]string
	approximated []string
	origins      entries
}

// TLS says how clients connect with TLS.
type TLS struct {
	Port                  int
	Cert, Key, CA         string
	AuthClients, Versions string
}

// HTTP says where metrics and the live page are served.
type HTTP struct {
	Bind            string
	Port            int
	Password, Hosts string
	PProf           bool
}

// NATS says where the feed goes.
type NATS struct {
	Servers   string
	Bind      string
	Port      int
	JetStream bool
	Domain    string
	Hold      bool
	MaxAge    int // seconds
	MaxBytes  int64
	Replicas  int
	Channels  []string

	Credentials, Token, User, Password string
	CA, Cert, Key                      string
}

// Replica says how the server takes part in a replica set.
type Replica struct {
	On    bool
	Lease int // milliseconds
	Host  string
	Port  int
}

// Embedded is the value of nats that starts a server in the process.
const Embedded = "embedded"

// Feed says what the feed holds.
type Feed struct {
	Events       notify.Flags // 0 follows the live flags; see NoEvents
	Keys         []string
	Values       bool
	MaxValue     int64
	MaxBacklog   int64 // 0 for the default; see Config.MaxBacklog
	Overflow     string
	StreamLength int
	NewHistory   bool
}

// NoEvents is the value for "feed-events none". It differs from 0, and selects
// no class of events.
const NoEvents = notify.Keyspace

// Journaled reports whether there is a journal. A replica set has its log instead.
func (c *Config) Journaled() bool { return c.AppendOnly && !c.Replica.On }

// Shares reports whether any channel is shared with other servers.
func (c *Config) Shares() bool { return c.Replica.On || len(c.NATS.Channels) > 0 }

// Check finds settings that do not go together.
func (c *Config) Check() error {
	switch n := &c.NATS; {
	case c.Replica.On && (n.Servers == "" || n.Servers == Embedded):
		return errors.New("replicate needs nats to name the servers of a JetStream cluster, which holds the set's log")
	case c.Replica.On && !n.JetStream:
		return errors.New("replicate needs nats-jetstream yes")
	case n.Hold && (n.Servers == "" || !n.JetStream):
		return errors.New("nats-stream-hold needs a stream: set nats, and leave nats-jetstream at yes")
	case n.Domain != "" && n.Servers == Embedded:
		return errors.New("nats-domain is for an outside NATS server, and the embedded one has no domain")
	case c.Shares() && n.Servers == "":
		return errors.New("nats-channels needs nats")
	}
	return c.checkHazards()
}

// MaxBacklog returns feed-max-backlog, whose default depends on where the
// backlog is kept.
func (c *Config) MaxBacklog() int64 {
	switch {
	case c.Feed.MaxBacklog > 0:
		return c.Feed.MaxBacklog
	case c.Journaled():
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
	Fixed       Mode = iota // only at start
	Live                    // by CONFIG SET too
	Secret                  // only at start, and never shown
	Hidden                  // only at start, and unknown to CONFIG
	Inert                   // accepted, and has no effect
	Unsupported             // only its default is accepted
)

// Set parses and stores a value. After an error the Config must be discarded.
func (s Setting) Set(value string) error { return s.value.Set(value) }

// Is reports whether the setting goes by a name, in any letter case.
func (s Setting) Is(name string) bool { return canonical(name) == s.Name }

// takesWords reports whether the value is a list.
func (s Setting) takesWords() bool {
	switch s.value.(type) {
	case words, patterns, *OutputLimits, *SaveRules, *entries, *renames, inertValue, onlyValue, hazardValue, module:
		return true
	}
	return s.Name == "http-hosts" || s.Name == "tls-protocols"
}

// exact prints a value that Set reads back the same.
func (s Setting) exact() string {
	if v, ok := s.value.(classes); ok && *v.p&notify.New != 0 && *v.p&notify.All == notify.All {
		return v.String() + "n"
	}
	return s.value.String()
}

// Value prints the value as CONFIG GET does.
func (s Setting) Value() string { return s.redact(s.value.String()) }

var userInfo = regexp.MustCompile(`(\w+://)?[^, ]*@`)

// redact hides a secret, or one that is part of a URL.
func (s Setting) redact(value string) string {
	switch {
	case value != "" && (s.Mode == Secret || s.Mode == Hidden):
		return "***"
	case s.Name == "loadmodule" || s.Name == "sentinel": // their arguments may hold a password
		first, _, _ := strings.Cut(value, " ")
		return first
	case s.Name == "nats":
		return userInfo.ReplaceAllString(value, "${1}***@")
	}
	return value
}

// Lookup finds a setting by its name, in any letter case.
func (c *Config) Lookup(name string) (Setting, bool) {
	name = canonical(name)
	for _, s := range c.Settings() {
		if s.Name == name {
			return s, true
		}
	}
	return Setting{}, false
}

// find is Lookup for the settings at start, which may also be a module's.
func (c *Config) find(name string) (Setting, bool) {
	if s, ok := c.Lookup(name); ok {
		return s, true
	}
	return c.moduleSetting(name)
}

// Default returns a Config with every setting at its default.
func Default() *Config {
	c := new(Config)
	for _, s := range c.OwnSettings() {
		if err := s.Set(s.Default); err != nil {
			panic("config: the default of " + s.Name + " is invalid: " + err.Error())
		}
	}
	return c
}

// Set changes one setting by name. Its error names the setting.
func (c *Config) Set(name, value string) error {
	s, ok := c.find(name)
	if !ok {
		shown := name[:strings.IndexAny(name+"=", "=:")] // what follows may be a secret
		if near := c.nearest(shown); near == shown {
			return fmt.Errorf("a space, and not = or :, goes between %s and its value", near)
		} else if near != "" {
			return fmt.Errorf("there is no setting named %q; the nearest is %s", shown, near)
		}
		return fmt.Errorf("there is no setting named %q", shown)
	}
	closest, err := approximate(s.Name, value)
	if err == nil {
		err = s.Set(closest)
	}
	switch {
	case err != nil && s.Name == "rename-command": // the error names the command, and keeps the new name secret
		return fmt.Errorf("%s %w", s.Name, err)
	case err != nil:
		return fmt.Errorf("%s cannot be %q: %w", s.Name, s.redact(value), err)
	case closest != value:
		c.approximated = append(slices.Clip(c.approximated), fmt.Sprintf("%s %q is taken as %q, the closest that Knell has", s.Name, value, closest))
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
	return c, errors.Join(append(errs, c.readACLFile())...)
}
