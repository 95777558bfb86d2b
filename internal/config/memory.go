package config

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

const mb = 1 << 20

// These are the uses of memory that no setting limits. The figures are measured
// peaks, rounded up.
const (
	programMemory  = 32 * mb // the program's code, which Go's collector does not count
	serverMemory   = 16 * mb // the runtime, the journal's queue and the bridge's events in flight
	embeddedMemory = 24 * mb // a few of the blocks in which NATS keeps a stream
	sharingMemory  = 64 * mb // the messages on shared channels that wait for NATS
	replicaMemory  = 32 * mb // the log that is read ahead, and the parts of a snapshot
	entryMemory    = 256     // an entry of __events__ that has no value
)

// memoryLimit is a setting that limits some use of memory.
type memoryLimit struct {
	name  string
	cost  float64 // the bytes that the process needs for each unit of the setting
	share int64   // by default it gets one in so many bytes of maxmemory-process
	least int64
}

// keysLimit is the limit on keys, which gets the memory that the other limits
// leave. Tables grow in steps, and freed values leave holes, so keys take more
// than maxmemory counts.
var keysLimit = memoryLimit{name: "maxmemory", cost: 1.125, least: 8 * mb}

// otherLimits returns the limits besides keysLimit.
func (c *Config) otherLimits() []memoryLimit {
	limits := []memoryLimit{
		{name: "maxmemory-clients", cost: 1.5, share: 16, least: 4 * mb},
		{name: "maxclients", cost: 32 << 10, share: 16, least: 1},
		// A request is copied to the journal, and its value to a reply or a snapshot.
		{name: "client-query-buffer-limit", cost: 2, share: 64, least: mb},
		{name: "proto-max-bulk-len", cost: 2, share: 64, least: mb},
		{name: "tracking-table-max-keys", cost: 128, share: 128, least: 1},
	}
	if c.NATS.Servers != "" && !c.Journaled() {
		limits = append(limits, memoryLimit{name: "feed-max-backlog", cost: 1.5, share: 12, least: mb})
	}
	return limits
}

// CollectorLimit returns the memory within which Go's collector must keep for the
// process to stay under maxmemory-process. The collector can overshoot a little.
func (c *Config) CollectorLimit() int64 {
	return c.ProcessMemory - programMemory - c.ProcessMemory/20
}

// NATSBuffer returns the limit on the output that embedded NATS queues for a
// client, and on its streams in memory. It is 0 without maxmemory-process.
func (c *Config) NATSBuffer() int64 {
	if c.ProcessMemory == 0 {
		return 0
	}
	return min(max(c.ProcessMemory/64, 4*mb), 64*mb)
}

// fixedMemory returns what is needed whatever the limits are.
func (c *Config) fixedMemory() int64 {
	total := serverMemory + int64(c.Feed.StreamLength)*entryMemory
	if c.NATS.Servers == Embedded {
		total += embeddedMemory + 2*c.NATSBuffer()
	}
	if c.Shares() {
		total += sharingMemory
	}
	if c.Replica.On {
		total += replicaMemory
	}
	return total
}

// FitMemory divides maxmemory-process, if it is set, among the limits that were
// not given or are 0. It fails if those that were given leave too little.
func (c *Config) FitMemory(given map[string]string) error {
	return c.fitMemory(func(limit Setting) bool {
		return !slices.ContainsFunc(slices.Collect(maps.Keys(given)), limit.Is)
	})
}

// RefitMemory is FitMemory for a running server, whose limits all count as given.
func (c *Config) RefitMemory() error {
	return c.fitMemory(func(Setting) bool { return false })
}

func (c *Config) fitMemory(isFree func(limit Setting) bool) error {
	if c.ProcessMemory == 0 {
		return nil
	}
	// A fifth is for garbage. With less, the collector would hardly ever rest.
	room := float64(c.CollectorLimit())*0.8 - float64(c.fixedMemory())
	var chosen []string // the settings that take more than their share
	for _, l := range c.otherLimits() {
		share := max(int64(float64(c.ProcessMemory/l.share)/l.cost), l.least)
		switch value := c.valueOf(l); {
		case value == 0 || isFree(c.settingOf(l)) || l.name == "feed-max-backlog" && c.Feed.MaxBacklog == 0:
			c.resetLimit(l)
			c.setLimit(l, min(share, c.valueOf(l))) // a budget never raises a default
		case value > share:
			chosen = append(chosen, l.name)
		}
		room -= float64(c.valueOf(l)) * l.cost
	}
	if c.Feed.StreamLength > 0 {
		chosen = append(chosen, "feed-stream-maxlen")
	}
	remedy := "raise maxmemory-process"
	if len(chosen) > 0 {
		remedy += ", or lower " + strings.Join(chosen, " or ")
	}

	if isFree(c.settingOf(keysLimit)) {
		c.MaxMemory = 0
	}
	switch forKeys := int64(max(room, 0)/keysLimit.cost) / mb * mb; {
	case forKeys < keysLimit.least && (c.MaxMemory == 0 || c.MaxMemory > forKeys):
		return fmt.Errorf("maxmemory-process %s leaves less than %s for keys: %s", Megabytes(c.ProcessMemory), Megabytes(keysLimit.least), remedy)
	case c.MaxMemory > forKeys:
		return fmt.Errorf("maxmemory %s does not fit in maxmemory-process %s, which leaves %s for keys: lower maxmemory, or %s",
			Megabytes(c.MaxMemory), Megabytes(c.ProcessMemory), Megabytes(forKeys), remedy)
	case c.MaxMemory == 0:
		c.MaxMemory = forKeys
	}
	return nil
}

// WithoutFittedLimits returns a copy for Rewrite. In it, a limit that the file
// does not give and that FitMemory would choose anyway is back at its default. So
// it stays out of the file, and goes on following maxmemory-process.
func (c *Config) WithoutFittedLimits() *Config {
	result, file := *c, newLoader()
	if c.ProcessMemory == 0 || file.file(c.File, 0) != nil { // Rewrite reports that error
		return &result
	}
	for _, l := range append(c.otherLimits(), keysLimit) {
		fitted := *c
		err := fitted.fitMemory(func(limit Setting) bool { return limit.Name == l.name })
		if _, given := file.given[l.name]; !given && err == nil && fitted.valueOf(l) == c.valueOf(l) {
			result.resetLimit(l)
		}
	}
	return &result
}

// MemoryLimits returns the settings that share maxmemory-process.
func (c *Config) MemoryLimits() (settings []Setting) {
	for _, l := range append([]memoryLimit{keysLimit}, c.otherLimits()...) {
		settings = append(settings, c.settingOf(l))
	}
	return settings
}

// Megabytes prints a size for a message, in a form that a setting accepts.
func Megabytes(size int64) string {
	if size%mb != 0 {
		return strconv.FormatInt(size, 10)
	}
	return strconv.FormatInt(size/mb, 10) + "mb"
}

func (c *Config) settingOf(l memoryLimit) Setting {
	s, _ := c.Lookup(l.name)
	return s
}

func (c *Config) valueOf(l memoryLimit) int64 {
	n, _ := strconv.ParseInt(c.settingOf(l).Value(), 10, 64) // every limit prints as a number
	return n
}

func (c *Config) setLimit(l memoryLimit, value int64) {
	_ = c.settingOf(l).Set(strconv.FormatInt(value, 10)) // it lies between l.least and the default
}

func (c *Config) resetLimit(l memoryLimit) {
	s := c.settingOf(l)
	_ = s.Set(s.Default) // Default has shown it to be valid
}
