// Package notify defines keyspace events and decides who hears of them.
//
// An event leaves the engine through one call, [Notifier.Notify], and may go two
// ways. It is published live on Redis' keyspace and keyevent channels if the
// [Flags] allow, and it is appended to the feed if the [Filter] allows. The feed
// is the numbered sequence of events that the server keeps for reliable
// delivery. It is never read back from the channels, so PUBLISH cannot forge it.
package notify

import (
	"errors"
	"strings"
)

// Flags is a set of event classes and channel kinds: the value of
// notify-keyspace-events.
type Flags uint16

// The flags, with their letters.
const (
	Generic   Flags = 1 << iota // g: del, expire, rename and the like
	String                      // $
	List                        // l
	Set                         // s
	Hash                        // h
	SortedSet                   // z
	Expired                     // x
	Evicted                     // e
	Stream                      // t
	Module                      // d: accepted for compatibility; never raised
	New                         // n: a key was created
	Keyspace                    // K: publish on __keyspace@N__:<key>
	Keyevent                    // E: publish on __keyevent@N__:<event>
	KeyMiss                     // m: a read found no key

	All = New - 1 // A: every class but New and KeyMiss
)

// letters spells the flags in the order of their bits, which is the order in
// which Redis prints them.
const letters = "g$lshzxetdnKEm"

//nolint:staticcheck,revive // clients see this text, and it is Redis'
var errFlags = errors.New("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.")

// ParseFlags reads flags in Redis' syntax, such as "KEA" or "Ex".
func ParseFlags(s string) (Flags, error) {
	var flags Flags
	for _, c := range s {
		switch bit := strings.IndexRune(letters, c); {
		case c == 'A':
			flags |= All
		case bit >= 0:
			flags |= 1 << bit
		default:
			return 0, errFlags
		}
	}
	return flags, nil
}

// String prints the flags as CONFIG GET does in Redis 7.4, which leaves out
// the n beside an A even though it is in force.
func (f Flags) String() string {
	var s []byte
	if f&All == All {
		s, f = append(s, 'A'), f&^(All|New)
	}
	for bit := range len(letters) {
		if f&(1<<bit) != 0 {
			s = append(s, letters[bit])
		}
	}
	return string(s)
}

// Letters spells the event classes in f, without K and E. Unlike String, it
// leaves out none.
func (f Flags) Letters() string {
	f &^= Keyspace | Keyevent
	return (f & All).String() + (f &^ All).String()
}
