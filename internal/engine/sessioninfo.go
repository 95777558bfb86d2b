package engine

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/pubsub"
)

// SessionInfo is what CLIENT LIST says of a session.
type SessionInfo struct {
	Remote, Local           string // the addresses of the connection's ends
	Library, LibraryVersion string
	Created, LastActive     time.Time
	LastCommand             string // or ""
	Flags                   string // a letter for each mode that it is in
	DB, Protocol            int

	Channels, Patterns, ShardChannels int
	Queued                            int // commands in its transaction, or -1 outside one
	Watches                           int
	Output                            int64 // bytes that wait for the client to read
	Redirect                          int64 // as CLIENT GETREDIR gives it
}

// Info describes the session.
func (s *Session) Info() SessionInfo {
	info := SessionInfo{
		Remote: s.remote, Local: s.local, Library: s.library, LibraryVersion: s.libraryVersion,
		Created: s.created, LastActive: s.lastActive, Flags: s.letters(), DB: s.db, Protocol: s.protocol(),
		Channels: s.subscriber.Count(pubsub.Channel), Patterns: s.subscriber.Count(pubsub.Pattern), ShardChannels: s.subscriber.Count(pubsub.Shard),
		Queued: -1, Watches: len(s.watches), Output: s.link.Queued(), Redirect: s.redirect(),
	}
	if s.multi != nil {
		info.Queued = len(s.multi.queue)
	}
	if s.lastCommand != nil {
		info.LastCommand = s.lastCommand.Name
	}
	return info
}

// letters returns the session's flags, as CLIENT LIST spells them.
func (s *Session) letters() (letters string) {
	for i, applies := range []bool{s.Subscribed(), s.multi != nil, s.blocked != nil, s.tracking != nil, s.watchBroken, s.monitoring} {
		if applies {
			letters += "PxbtdO"[i : i+1]
		}
	}
	return cmp.Or(letters, "N")
}

// Session returns the open session with an ID, or nil.
func (e *Engine) Session(id int64) *Session { return e.sessions[id] }

// Sessions returns the open sessions, oldest first.
func (e *Engine) Sessions() []*Session {
	return slices.SortedFunc(maps.Values(e.sessions), func(a, b *Session) int { return cmp.Compare(a.id, b.id) })
}
