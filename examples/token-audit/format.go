//go:build unix

package main

import (
	"encoding/json"
	"strconv"
	"strings"
	"time"
)

// name is a key as the feed spells it: in base64 if it is not UTF-8.
type name struct {
	Key       string `json:"key,omitempty"`
	KeyBase64 []byte `json:"key_base64,omitempty"`
}

func (n name) raw() string { return n.Key + string(n.KeyBase64) }

// index is a form of the key that survives being a JSON object's member name.
func (n name) index() string { return strconv.Quote(n.raw()) }

// event is a message of the feed. It has no field for the value, so that a
// secret cannot reach the disk by way of it.
type event struct {
	name
	ID           string    `json:"id"`
	Source       string    `json:"source"`
	Seq          uint64    `json:"seq"`
	Time         time.Time `json:"time"`
	DB           int       `json:"db"`
	Event        string    `json:"event"`
	KeyTruncated bool      `json:"key_truncated"`
	Deadline     time.Time `json:"deadline"`
	Cause        string    `json:"cause"`
	OtherDB      int       `json:"other_db"` // for swapdb
	To           uint64    `json:"to"`       // for gap
	GapHistory   string    `json:"history"`  // for a gap about an earlier history
	Classes      string    `json:"classes"`  // for classes

	history string
}

func parseEvent(body []byte, source string) (_ *event, ok bool) {
	var e event
	if json.Unmarshal(body, &e) != nil {
		return nil, false
	}
	e.history, ok = strings.CutSuffix(e.ID, "-"+strconv.FormatUint(e.Seq, 10))
	return &e, ok && e.Source == source && e.Seq > 0 && e.Event != "" && !e.Time.IsZero()
}

// life is what is known of one token.
type life struct {
	name
	DB            int       `json:"db"`
	IssuedAs      name      `json:"issued_as,omitzero"` // its first key, if it was renamed
	Issued        time.Time `json:"issued,omitzero"`    // zero if that was not seen
	FirstDeadline time.Time `json:"first_deadline,omitzero"`
	Renewals      int       `json:"renewals"`
	Renewed       time.Time `json:"renewed,omitzero"`
	Deadline      time.Time `json:"deadline,omitzero"`
	Overdue       time.Time `json:"overdue,omitzero"`   // when it was reported
	Uncertain     bool      `json:"uncertain,omitzero"` // some of its events may be missing
}

// setDeadline counts a renewal only for a deadline that differs and is not the
// first, so that SET EX, which raises set and expire, is a plain issue.
func (t *life) setDeadline(deadline, now time.Time) {
	switch {
	case deadline.IsZero() || deadline.Equal(t.Deadline):
	case t.FirstDeadline.IsZero():
		t.FirstDeadline = deadline
	default:
		t.Renewals++
		t.Renewed = now
	}
	t.Deadline = deadline
}

// lapsed reports whether the token's deadline was before a moment.
func (t *life) lapsed(by time.Time) bool { return !t.Deadline.IsZero() && t.Deadline.Before(by) }

// line is one line of the audit log.
type line struct {
	Kind string `json:"kind"` // life, overdue or hole
	*life
	End   string `json:"end,omitempty"`
	Cause string `json:"cause,omitempty"`

	Reason  string  `json:"reason,omitempty"` // these are for a hole
	From    uint64  `json:"from,omitempty"`
	To      uint64  `json:"to,omitempty"`
	Classes *string `json:"classes,omitempty"`

	Time time.Time `json:"time"`
	ID   string    `json:"id,omitempty"` // the event that gave rise to the line
}
