//go:build unix

package main

import (
	"maps"
	"slices"
	"time"
)

// maxHistories bounds what is kept to recognise events that are read again.
const maxHistories = 1000

// ledger turns events into lines. It does no I/O and reads no clock.
type ledger struct {
	Prefix    string                   `json:"prefix"`
	Histories []history                `json:"histories"` // the current one is last
	Open      map[int]map[string]*life `json:"open"`      // by database and name.index
	Moving    *move                    `json:"moving,omitempty"`

	lines []line // not yet committed
}

type history struct {
	ID   string `json:"id"`
	Last uint64 `json:"last"`
}

func newLedger(prefix string) *ledger {
	return &ledger{Prefix: prefix, Open: map[int]map[string]*life{}}
}

// admit reports whether an event is new, and records any hole before it.
func (l *ledger) admit(e *event) bool {
	var last uint64
	i := slices.IndexFunc(l.Histories, func(h history) bool { return h.ID == e.history })
	if i >= 0 {
		last = l.Histories[i].Last
	}
	if e.Seq <= last {
		return false
	}
	if i != len(l.Histories)-1 {
		l.hole(e, "history", 0, 0)
	}
	// A gap either stands in the place of its events, or comes later and names
	// numbers whose absence has been recorded already.
	if e.Event == "gap" && e.To == e.Seq && e.GapHistory == "" {
		l.hole(e, "gap", last+1, e.Seq)
	} else if e.Seq > last+1 {
		l.hole(e, "missing", last+1, e.Seq-1)
	}
	if i >= 0 {
		l.Histories = slices.Delete(l.Histories, i, i+1)
	} else if len(l.Histories) == maxHistories {
		l.Histories = slices.Delete(l.Histories, 0, 1)
	}
	l.Histories = append(l.Histories, history{e.history, e.Seq})
	return true
}

// hole leaves the lives open, since their tokens may well have outlived it.
func (l *ledger) hole(e *event, reason string, from, to uint64) {
	l.lines = append(l.lines, line{Kind: "hole", Reason: reason, From: from, To: to, Time: e.Time, ID: e.ID})
	for _, db := range l.Open {
		for _, t := range db {
			t.Uncertain = true
		}
	}
	if l.Moving != nil {
		l.Moving.Life.Uncertain = true
		l.abandonMove()
	}
}

// sweep reports the tokens that are overdue. Every event that the stream held
// at the moment now must have been applied.
func (l *ledger) sweep(now time.Time, grace, forget time.Duration) {
	due, stale := now.Add(-grace), now.Add(-forget)
	if l.Moving != nil && l.Moving.Time.Before(due) {
		l.abandonMove()
	}
	for _, db := range l.Open {
		for _, t := range db {
			switch {
			case !t.lapsed(due):
			case t.Overdue.IsZero():
				t.Overdue = now
				report := *t // the life goes on, and may change before the line is written
				l.lines = append(l.lines, line{Kind: "overdue", life: &report, Time: now})
			case t.Overdue.Before(stale) && t.lapsed(stale):
				// Otherwise each lost ending would stay in the state for ever.
				l.end(t, "unknown", &event{Time: now})
			}
		}
	}
}

func (l *ledger) add(t *life) {
	if l.Open[t.DB] == nil {
		l.Open[t.DB] = map[string]*life{}
	}
	l.Open[t.DB][t.index()] = t
}

func (l *ledger) end(t *life, how string, e *event) {
	delete(l.Open[t.DB], t.index())
	l.lines = append(l.lines, line{Kind: "life", life: t, End: how, Cause: e.Cause, Time: e.Time, ID: e.ID})
}

func (l *ledger) flush(e *event) {
	db := l.Open[e.DB]
	for _, index := range slices.Sorted(maps.Keys(db)) {
		l.end(db[index], "flushed", e)
	}
}

func (l *ledger) swap(a, b int) {
	l.Open[a], l.Open[b] = l.Open[b], l.Open[a]
	for _, db := range []int{a, b} {
		for _, t := range l.Open[db] {
			t.DB = db
		}
	}
}
