package server

import (
	"bytes"
	"cmp"
	"log/slog"
	"strings"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/notify"
)

// The notes that a selection keeps with the data.
const (
	askedNote   = "asked-classes" // the letters that a client last put in notify-keyspace-events
	inForceNote = "feed-classes"  // the letters that the feed's readers know it to take
	keysNote    = "feed-keys"     // the patterns likewise, with spaces between
)

const channelKinds = notify.Keyspace | notify.Keyevent

// selection decides which classes of events the feed takes.
//
// Unless feed-events names them, they follow notify-keyspace-events. Frameworks
// set that once, as they start, and a restart or a failover would forget it. So
// what a client sets is stored with the data, and the feed takes those classes as
// well as the configured ones until a client sets others.
type selection struct {
	l *Locked

	inForce notify.Flags
	unnoted bool // inForce is to be stored with the feed's first event
	asked   bool // a client set the flags here while this server could not store them
}

// classes returns the classes that the feed should take now.
func (sel *selection) classes() notify.Flags {
	l := sel.l
	asked, _ := sel.noted(askedNote)
	return cmp.Or(l.Config.Feed.Events, l.Notifier.Flags|asked) &^ channelKinds
}

func (sel *selection) noted(note string) (classes notify.Flags, ok bool) {
	letters, ok := sel.l.Keys.Note(note)
	classes, _ = notify.ParseFlags(letters) // we wrote them
	return classes, ok
}

// resume is called when the server begins to take writes: at its start, or when
// it becomes the primary.
func (sel *selection) resume() {
	l := sel.l
	if sel.asked {
		before, _ := sel.noted(askedNote)
		l.Keys.SetNote(askedNote, (before | l.Notifier.Flags).Letters())
		sel.asked = false
	}
	if !l.NumbersEvents() {
		return
	}
	known, ok := sel.noted(inForceNote)
	if !ok {
		known = sel.classes()
	}
	sel.inForce, sel.unnoted = known, !ok
	keys, ok := l.Keys.Note(keysNote)
	otherKeys := ok && keys != sel.keys()
	if otherKeys {
		l.Log(slog.LevelWarn, "feed-keys has changed", slog.String("from", keys), slog.String("to", sel.keys()))
	}
	if !sel.apply("the server's settings") && otherKeys {
		sel.announce()
	}
	if extra := sel.inForce &^ l.Notifier.Flags; extra != 0 && l.Config.Feed.Events == 0 {
		l.Log(slog.LevelInfo, "the feed also takes the classes that a client last put in notify-keyspace-events",
			slog.String("classes", extra.Letters()))
	}
	sel.warnIfEmpty()
}

// clientSet is called when a client has set notify-keyspace-events.
func (sel *selection) clientSet() {
	l := sel.l
	if l.following {
		sel.asked = true
		return
	}
	l.Keys.SetNote(askedNote, l.Notifier.Flags.Letters())
	if l.NumbersEvents() && sel.apply("CONFIG SET notify-keyspace-events") {
		sel.warnIfEmpty()
	}
}

// apply puts the classes in force, and announces them if they are new.
func (sel *selection) apply(by string) (changed bool) {
	l, classes := sel.l, sel.classes()
	l.Notifier.Filter.Classes = cmp.Or(classes, config.NoEvents)
	if classes == sel.inForce {
		return false
	}
	l.Log(slog.LevelWarn, "the classes of events that the feed takes have changed",
		slog.String("from", sel.inForce.Letters()), slog.String("to", classes.Letters()), slog.String("by", by))
	sel.inForce = classes
	sel.announce()
	return true
}

func (sel *selection) announce() {
	sel.note()
	sel.l.changes.Append(&notify.Event{Name: notify.Classes, Classes: sel.inForce, Fields: bytes.Fields([]byte(sel.keys()))})
}

func (sel *selection) keys() string { return strings.Join(sel.l.Config.Feed.Keys, " ") }

// note stores the classes in force. A new data set waits with that until it has an
// event, so that it stays empty until it is used.
func (sel *selection) note() {
	sel.unnoted = false
	if sel.l.server.store.Durable() { // otherwise no history outlives the server
		sel.l.Keys.SetNote(inForceNote, sel.inForce.Letters())
		sel.l.Keys.SetNote(keysNote, sel.keys())
	}
}

func (sel *selection) warnIfEmpty() {
	if st := sel.status(); st != nil && st.Nothing {
		sel.l.Log(slog.LevelWarn, "the feed is on and selects nothing, so no expiry is recorded: "+
			"set feed-events to the classes that you want, such as A, or to none if this is meant",
			slog.String("notify-keyspace-events", sel.l.Notifier.Flags.String()))
	}
}

// status returns nil if the feed is off.
func (sel *selection) status() *status.Selection {
	l := sel.l
	if !l.feedIsOn() {
		return nil
	}
	classes := sel.classes()
	empty := classes&^notify.Module == 0 || len(l.Config.Feed.Keys) == 0
	return &status.Selection{
		Classes: classes.Letters(), Nothing: empty && l.Config.Feed.Events != config.NoEvents,
		TrimmedEarly: l.Keys.Stats().TrimmedEarly,
	}
}
