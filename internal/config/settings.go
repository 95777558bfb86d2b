package config

import (
	"errors"
	"math"
	"regexp"
	"strings"
)

// Settings returns the table of settings, bound to c.
func (c *Config) Settings() []Setting {
	const most = math.MaxInt64
	return []Setting{
		{"bind", "127.0.0.1", Fixed, "Addresses to listen on. One with a leading - may be missing.", words{&c.Bind}},
		{"port", "6379", Fixed, "The port for Redis clients. 0 takes any free one.", integer{&c.Port, 0, 65535}},
		{"dir", "knell-data", Fixed, "The data directory.", text{&c.Dir, notEmpty}},
		{"databases", "16", Fixed, "The number of databases.", integer{&c.Databases, 1, 4096}},
		{"loglevel", "notice", Fixed, "debug, verbose, notice, warning or nothing.", choice{&c.LogLevel, []string{"debug", "verbose", "notice", "warning", "nothing"}}},
		{"log-format", "text", Fixed, "text or json.", choice{&c.LogFormat, []string{"text", "json"}}},

		{"notify-keyspace-events", "AKE", Live, "Which events are published on channels, in Redis' letters.", classes{&c.Notify}},
		{"client-output-buffer-limit", "normal 0 0 0 replica 256mb 64mb 60 pubsub 256mb 64mb 60", Live, "For each class of client: the queued bytes at which it is disconnected at once, and those at which it is after some seconds.", &c.OutputLimits},
		{"proto-max-bulk-len", "512mb", Live, "The longest argument, and the longest string.", size{&c.MaxBulk, 1 << 20, 2<<30 - 1}},
		{"client-query-buffer-limit", "1gb", Live, "The longest request.", size{&c.MaxRequest, 1 << 20, most}},

		{"appendonly", "no", Fixed, "Only no: the data is in memory.", choice{new(string), []string{"no"}}},
		{"save", "", Fixed, "Only empty: there are no snapshots.", choice{&c.Save, []string{""}}},

		{"name", "main", Fixed, "This data set's name in subjects and events.", text{&c.Name, validName}},
		{"nats", "", Fixed, "Where the feed goes: embedded, or server URLs with commas between. Empty is off.", text{&c.NATS.Servers, validServers}},
		{"nats-port", "4222", Fixed, "The embedded server's port. 0 takes any free one.", integer{&c.NATS.Port, 0, 65535}},
		{"nats-jetstream", "yes", Fixed, "no publishes on core NATS, best effort.", yesNo{&c.NATS.JetStream}},
		{"nats-stream-max-age", "604800", Fixed, "Seconds for which a stream that Knell creates keeps events. 0 is no limit.", integer{&c.NATS.MaxAge, 0, math.MaxInt32}},
		{"nats-stream-max-bytes", "1gb", Fixed, "The size at which such a stream drops its oldest events. 0 is no limit.", size{&c.NATS.MaxBytes, 0, most}},
		{"nats-stream-replicas", "1", Fixed, "The number of copies of such a stream.", integer{&c.NATS.Replicas, 1, 5}},

		{"feed-events", "", Fixed, "The feed's event classes. Empty follows notify-keyspace-events.", classes{&c.Feed.Events}},
		{"feed-keys", "*", Fixed, "Patterns for the feed's keys, with spaces between.", words{&c.Feed.Keys}},
		{"feed-values", "no", Fixed, "Whether events carry values, which may be secrets.", yesNo{&c.Feed.Values}},
		{"feed-max-value", "64kb", Fixed, "The length at which a value in an event is cut.", size{&c.Feed.MaxValue, 0, 64 << 20}},
		{"feed-max-backlog", "0", Fixed, "The limit on undelivered events. 0 is 4gb on disk and 256mb in memory.", backlog{size{&c.Feed.MaxBacklog, 0, most}, c}},
		{"feed-overflow", "refuse", Fixed, "At that limit: refuse writes, or drop the oldest events and emit a gap.", choice{&c.Feed.Overflow, []string{"refuse", "drop"}}},
	}
}

// backlog prints the limit that is in force, and not the 0 that stands for it.
type backlog struct {
	size
	c *Config
}

func (v backlog) String() string {
	limit := v.c.MaxBacklog()
	return size{p: &limit}.String()
}

func notEmpty(s string) error {
	if s == "" {
		return errors.New("argument must not be empty")
	}
	return nil
}

var namePattern = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

func validName(s string) error {
	if !namePattern.MatchString(s) {
		return errors.New("it is part of a NATS subject, so it must be 1 to 64 of A-Z, a-z, 0-9, _ and -")
	}
	return nil
}

var serverPattern = regexp.MustCompile(`^((nats|tls|ws|wss)://\S+|[^\s/]+:\d+)$`)

func validServers(s string) error {
	if s == "" || s == Embedded {
		return nil
	}
	for server := range strings.SplitSeq(s, ",") {
		if !serverPattern.MatchString(strings.TrimSpace(server)) {
			return errors.New("it must be embedded, or URLs such as nats://127.0.0.1:4222")
		}
	}
	return nil
}
