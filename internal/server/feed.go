package server

import (
	"fmt"

	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// feedIsOn reports whether anyone can read the feed.
func (l *Locked) feedIsOn() bool { return l.server.Delivery != nil || l.Config.Feed.StreamLength > 0 }

// NumberEvents makes the server number its events even if the feed is off, so that a
// gap can name them later.
func (l *Locked) NumberEvents() { l.Notifier.Feed = &l.changes }

// NumbersEvents reports whether the server does.
func (l *Locked) NumbersEvents() bool { return l.Notifier.Feed != nil }

// LastEvent returns the number of the newest event.
func (l *Locked) LastEvent() uint64 { return l.changes.LastEvent }

// SetLastEvent is for whoever loads the data, or applies another server's commits.
func (l *Locked) SetLastEvent(number uint64) { l.changes.LastEvent = number }

// MarkLost appends a gap to the feed, and counts the events that it names. A gap
// with no end counts as one.
func (l *Locked) MarkLost(gap *notify.Event) {
	if !l.NumbersEvents() {
		return
	}
	l.changes.Append(gap)
	l.losses.marked += max(gap.To, gap.From) - gap.From + 1
}

// ShowEvents makes the stream __events__ visible, if the settings ask for it. It
// follows the loading of the data.
func (s *Server) ShowEvents() error {
	l := s.Begin()
	defer l.Commit()
	if l.Config.Feed.StreamLength == 0 {
		return nil
	}
	if db := l.Keys.ShowEvents(); db != nil {
		return fmt.Errorf("database %d has a key named %s, which feed-stream-maxlen would hide: start without that setting and rename the key",
			db.Number(), keyspace.EventsKey)
	}
	return nil
}

// trimBacklog forgets the events that NATS has had long enough to sync. Time in
// which NATS is out of reach does not count.
func (l *Locked) trimBacklog() {
	s := l.server
	if s.role.CutOff(l) || s.Delivery != nil && s.Delivery.isFailing() {
		s.Backlog.Retain()
	} else {
		s.Backlog.Trim(l.Keys.Now())
	}
}
