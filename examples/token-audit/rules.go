//go:build unix

package main

import (
	"slices"
	"strings"
	"time"
)

var endings = map[string]string{"expired": "expired", "del": "revoked", "evicted": "evicted"}

// creators are the events that can bring a key into being. Any other event on
// an unknown key shows a token whose issue was not seen.
var creators = strings.Fields(`
	set setrange append incrby incrbyfloat rename_to move_to copy_to restore
	hset hincrby hincrbyfloat lpush rpush sortstore xadd xgroup-create
	sadd sinterstore sunionstore sdiffstore
	zadd zincr zinterstore zunionstore zdiffstore zrangestore`)

// move is a token between the two events of a RENAME or MOVE.
type move struct {
	Life    *life     `json:"life"`
	Arrival string    `json:"arrival"` // the event that completes it
	Time    time.Time `json:"time"`
	ID      string    `json:"id"`
}

// apply says what each event means for a token. It is the place to change if
// your tokens live by other rules.
func (l *ledger) apply(e *event) {
	if !l.admit(e) {
		return
	}
	arriving := l.completeMove(e)
	switch e.Event {
	case "flushdb":
		l.flush(e)
	case "swapdb":
		l.swap(e.DB, e.OtherDB)
	case "classes": // some kinds of event are missing before it, or after it
		l.hole(e, "classes", 0, 0)
		l.lines[len(l.lines)-1].Classes = &e.Classes
	case "gap", "keymiss", "new": // new is always followed by the event that says more
	default:
		if strings.HasPrefix(e.raw(), l.Prefix) {
			l.applyToToken(e, arriving)
		}
	}
}

func (l *ledger) applyToToken(e *event, arriving *life) {
	t := l.Open[e.DB][e.index()]
	if t != nil {
		switch {
		case slices.Contains(creators, e.Event) && t.lapsed(e.Time):
			// Knell announces an expiry before it reuses the key, so that was missed.
			l.end(t, "unknown", e)
			t = nil
		case e.Event == "rename_to" || e.Event == "move_to" || e.Event == "copy_to" || e.Event == "restore":
			// The key that these overwrite gets no event of its own.
			l.end(t, "replaced", e)
			t = nil
		}
	}
	if t == nil {
		t = l.begin(e, arriving)
	}
	t.Uncertain = t.Uncertain || e.KeyTruncated // its start may be another key's too

	switch how, ends := endings[e.Event]; {
	case ends:
		t.Deadline = e.Deadline
		l.end(t, how, e)
	case e.Event == "rename_from" || e.Event == "move_from":
		t.Deadline = e.Deadline
		delete(l.Open[t.DB], t.index())
		l.Moving = &move{t, strings.TrimSuffix(e.Event, "from") + "to", e.Time, e.ID}
	case e.Event == "persist": // it carries the deadline that it removed
		t.Deadline = time.Time{}
	default:
		t.setDeadline(e.Deadline, e.Time)
	}
}

// begin opens a life at e's key: the one that is arriving there, or a new one.
func (l *ledger) begin(e *event, t *life) *life {
	if t == nil {
		t = &life{}
		if slices.Contains(creators, e.Event) {
			t.Issued = e.Time
		}
	} else if t.IssuedAs.raw() == "" && t.raw() != e.raw() {
		t.IssuedAs = t.name
	}
	t.name, t.DB = e.name, e.DB
	l.add(t)
	return t
}

// completeMove returns the life that e brings to its key, if there is one. The
// two halves are adjacent in the feed, unless feed-keys has left one out.
func (l *ledger) completeMove(e *event) *life {
	m := l.Moving
	if m == nil {
		return nil
	}
	if e.Event == m.Arrival && e.Time.Equal(m.Time) && e.Deadline.Equal(m.Life.Deadline) &&
		strings.HasPrefix(e.raw(), l.Prefix) {
		l.Moving = nil
		return m.Life
	}
	l.abandonMove()
	return nil
}

// abandonMove ends the life of a token that has gone where the audit cannot follow.
func (l *ledger) abandonMove() {
	l.end(l.Moving.Life, "renamed", &event{Time: l.Moving.Time, ID: l.Moving.ID})
	l.Moving = nil
}
