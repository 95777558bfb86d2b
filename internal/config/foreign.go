package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// synonyms is the settings that Redis or Valkey knows by two unrelated names.
var synonyms = map[string]string{
	"lua-time-limit":                    "busy-reply-threshold",
	"primaryauth":                       "masterauth",
	"primaryuser":                       "masteruser",
	"commandlog-execution-slower-than":  "slowlog-log-slower-than",
	"commandlog-slow-execution-max-len": "slowlog-max-len",
}

// respell brings the parts of older setting names up to date. Two list settings
// were removed from Redis before it renamed the ziplist, so those keep their
// names.
var respell = strings.NewReplacer("list-max-ziplist-entries", "list-max-ziplist-entries", "list-max-ziplist-value", "list-max-ziplist-value",
	"slave", "replica", "ziplist", "listpack", "_cpulist", "-cpulist", "aof_rewrite", "aof-rewrite")

// canonical returns the name by which Knell knows a setting.
func canonical(name string) string {
	name = strings.ToLower(name)
	if synonym, ok := synonyms[name]; ok {
		return synonym
	}
	return respell.Replace(name)
}

// approximate takes a value that some version of Redis or Valkey accepts, and
// returns Knell's closest. It fails if none is close enough to be safe.
func approximate(name, value string) (string, error) {
	lower := strings.ToLower(value)
	number, _ := strconv.ParseInt(value, 10, 64)
	bytes, isSize := parseSize(value)
	switch {
	case name == "log-format" && (lower == "legacy" || lower == "logfmt"):
		return "text", nil
	case name == "maxmemory-policy" && (lower == "allkeys-lrm" || lower == "volatile-lrm"):
		return strings.Replace(lower, "lrm", "lru", 1), nil
	case name == "busy-reply-threshold" && number < 0:
		return "0", nil
	case name == "slowlog-log-slower-than" && number < 0:
		return "-1", nil
	case name == "proto-max-bulk-len" && isSize && bytes > longestBulk:
		return strconv.Itoa(longestBulk), nil
	case name == "tls-protocols":
		return withoutOldTLS(value)
	case name == "notify-keyspace-events" && strings.ContainsAny(value, "ocSTIV"):
		return "", errors.New("subscribers would wait for the events of Redis 8's letters o, c, S, T, I and V, which Knell does not send")
	case name == "notify-keyspace-events": // the class a is for arrays, which cannot exist here
		return strings.ReplaceAll(value, "a", ""), nil
	}
	return value, nil
}

func withoutOldTLS(value string) (string, error) {
	all := strings.Fields(strings.ToLower(value))
	kept := slices.DeleteFunc(slices.Clone(all), func(version string) bool { return version == "tlsv1" || version == "tlsv1.1" })
	switch len(kept) {
	case len(all):
		return value, nil
	case 0:
		return "", errors.New("nothing older than TLSv1.2 is offered")
	}
	return strings.Join(kept, " "), nil
}

// Warnings says where the server will not do quite what its settings asked for.
// InertGiven has the settings that are ignored altogether.
func (c *Config) Warnings() []string {
	warnings := slices.Clone(c.approximated)
	if _, given := c.inert["dbfilename"]; given {
		warnings = append(warnings, "dbfilename is ignored: snapshots go to "+snapshotName+", so that is the file to back up")
	}
	if place := c.origin(emptyFile, 0); place != "" {
		warnings = append(warnings, fmt.Sprintf("%s gives no settings: if it should, it may have been cut short", place))
	}
	return warnings
}
