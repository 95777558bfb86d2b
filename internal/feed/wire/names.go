// Package wire defines how an entry of the feed, the server's numbered sequence
// of events, appears on NATS: the names of its stream and subject, and its JSON
// body.
//
// Any entry has a valid subject of bounded length and a valid body, whatever
// bytes its key and value hold. Encoding allocates nothing but room in the
// caller's buffer. The package has no state and imports nothing of NATS.
package wire

import (
	"bytes"
	"strconv"

	"github.com/knell-broker/knell/notify"
)

// AllSubjects matches the events of every data set.
const AllSubjects = root + ">"

const (
	root      = "knell."
	maxPrefix = 24
)

// Stream returns the name of a data set's stream.
func Stream(name string) string { return "KNELL_" + name }

// Subjects returns the wildcard that matches all of a data set's events.
func Subjects(name string) string { return root + name + ".>" }

// AppendSubject appends knell.<name>.<db>.<event>.<prefix>.
func AppendSubject(dst []byte, name string, e *notify.Event) []byte {
	dst = append(append(append(dst, root...), name...), '.')
	dst = append(strconv.AppendInt(dst, int64(e.DB), 10), '.')
	dst = append(append(dst, e.Name...), '.')
	prefix, _, found := bytes.Cut(e.Key[:min(len(e.Key), maxPrefix+1)], []byte(":"))
	if !found || !isWord(prefix) {
		return append(dst, '_')
	}
	return append(dst, prefix...)
}

// isWord is strict because NATS does not check subjects, and pays in memory
// for each distinct one.
func isWord(b []byte) bool {
	for i, c := range b {
		letter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
		other := '0' <= c && c <= '9' || c == '_' || c == '-'
		if !letter && (i == 0 || !other) {
			return false
		}
	}
	return len(b) > 0
}
