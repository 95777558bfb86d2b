// Package outage keeps something that retries from logging the same error again
// and again.
package outage

import "regexp"

// incidental matches what differs between two occurrences of one error: ports,
// positions and quoted inbox names.
var incidental = regexp.MustCompile(`[0-9]+|"[^"]*"`)

// Log is the errors of one outage. It is not safe for concurrent use.
type Log struct{ seen map[string]bool }

// IsNew notes an error, and reports whether it is the first of its kind.
func (l *Log) IsNew(err error) bool {
	kind := incidental.ReplaceAllString(err.Error(), "")
	if l.seen[kind] {
		return false
	}
	if l.seen == nil {
		l.seen = map[string]bool{}
	}
	l.seen[kind] = true
	return true
}

// End ends the outage, and reports whether there was one.
func (l *Log) End() bool {
	was := l.seen != nil
	l.seen = nil
	return was
}
