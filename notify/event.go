package notify

// Names of the events that exist only in the feed. They pass every filter, and
// have no class and no key.
const (
	FlushDB = "flushdb" // every key in DB is gone
	SwapDB  = "swapdb"  // DB and OtherDB have traded keys
	Gap     = "gap"     // the entries numbered From to To were lost
	Classes = "classes" // from here on, the feed takes the events of the classes in Classes, for the keys in Fields
)

// Cause says how a deadline came to remove a key or a field.
type Cause uint8

// The causes. An event that no deadline caused has the zero Cause.
const (
	Lazy     Cause = iota + 1 // a command touched it
	Active                    // the expiry cycle reached it
	Restart                   // it fell due while the server was down, or its replica set had no primary
	Deadline                  // a command gave it a deadline in the past, which Redis announces as a deletion
)

// String returns the cause as the feed spells it, or "" if there is none.
func (c Cause) String() string {
	if c > Deadline {
		return ""
	}
	return [...]string{"", "lazy", "active", "restart", "deadline"}[c]
}

// Event is one thing that happened to a key.
type Event struct {
	Class    Flags
	Name     string // as in Redis: "set", "expired"
	DB       int
	Key      []byte
	Type     string // as TYPE gives it, or "" if there is no such key
	Deadline int64  // in Unix milliseconds, or 0 if the key has and had none
	Cause    Cause
	Fields   [][]byte // the hash fields that a field event is about; for Classes, the patterns of feed-keys

	// HasValue says that the event carries the key's value: in Value if the key
	// is a string, and in Items otherwise. Items are the elements of a list or
	// set, and alternate between name and value for the other types.
	HasValue  bool
	Value     []byte
	Items     [][]byte
	Truncated bool // the value is only the start of the real one

	OtherDB  int    // for SwapDB
	From, To uint64 // for Gap, inclusive; To is 0 if no one knows how many were lost, if any
	History  string // for Gap: the history that From and To count in, or "" for the gap's own
	Classes  Flags  // for Classes
}

// Keyless reports whether the event is one of those that exist only in the feed.
func (e *Event) Keyless() bool { return e.Class == 0 }

// Entry is an event in the feed.
type Entry struct {
	Seq  uint64 // counts from 1 within a history
	Time int64  // when it happened, in Unix milliseconds
	Event
}
