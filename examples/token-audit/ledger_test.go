//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func second(n int) time.Time { return past.Add(time.Duration(n) * time.Second) }

// play applies steps such as "h-2 expire token:a at=1 due=5", or "- sweep - at=9"
// with a grace of 10 s and a wait of 100 s. The ledger goes through its saved
// form after each, as it would in a restart.
func play(t *testing.T, steps ...string) (*ledger, []string) {
	l := newLedger("token:")
	var lines []line
	for _, step := range steps {
		words := strings.Fields(step)
		id, seq, _ := strings.Cut(words[0], "-")
		e := &event{ID: words[0], history: id, Event: words[1], name: name{Key: words[2]}, Time: past}
		e.Seq, _ = strconv.ParseUint(seq, 10, 64) // a sweep has none
		for _, word := range words[3:] {
			field, text, _ := strings.Cut(word, "=")
			n, err := strconv.Atoi(text)
			require.NoError(t, err)
			switch field {
			case "at":
				e.Time = second(n)
			case "due":
				e.Deadline = second(n)
			case "to":
				e.To = uint64(n)
			case "cut":
				e.KeyTruncated = true
			}
		}
		if e.Event == "sweep" {
			l.sweep(e.Time, 10*time.Second, 100*time.Second)
		} else {
			l.apply(e)
		}
		lines = append(lines, l.lines...)
		saved, err := json.Marshal(l)
		require.NoError(t, err)
		l = &ledger{}
		require.NoError(t, json.Unmarshal(saved, l))
	}
	return l, brief(lines, past)
}

func TestLedger(t *testing.T) {
	for title, c := range map[string]struct{ steps, want string }{
		"any type, evicted": {
			"h-1 hset token:a; h-2 expire token:a due=5; h-3 hset token:a due=5; h-4 evicted token:a due=5",
			"0/token:a evicted due=5"},
		"restored over a live token": {
			"h-1 set token:a; h-2 restore token:a due=5; h-3 del token:a due=5",
			"0/token:a replaced; 0/token:a revoked due=5"},
		"never seen issued": {
			"h-1 expired token:a due=5; h-2 hdel token:b; h-3 del token:b",
			"0/token:a expired due=5 unissued; 0/token:b revoked unissued"},
		"a cut key": {"h-1 set token:a cut=1; h-2 del token:a cut=1", "0/token:a revoked uncertain"},
		"repeats across histories": {
			"h-1 set token:a; h-2 del token:a; h-2 del token:a; i-1 set token:b; h-1 set token:a; h-2 del token:a; i-1 set token:b; i-2 del token:b",
			"0/token:a revoked; hole history 0-0; 0/token:b revoked"},
		"a change of the feed's classes": {
			"h-1 set token:a; h-2 classes -; h-3 del token:a", "hole classes 0-0; 0/token:a revoked uncertain"},
		"a late start": {"h-8 set token:a; h-9 del token:a", "hole missing 1-7; 0/token:a revoked"},
		"a gap in place of events": {
			"h-1 set token:a; h-4 gap - to=4; h-5 del token:a", "hole gap 2-4; 0/token:a revoked uncertain"},
		"a gap for events that were read": {
			"h-1 set token:a; h-2 set other; h-2 gap - to=2; h-3 del token:a", "0/token:a revoked"},
		"a gap after the fact": {"h-1 set other; h-3 set other; h-4 gap - to=2", "hole missing 2-2"},
		"issued again after an end that was missed": {
			"h-1 set token:a due=5; i-1 set token:a at=6; i-2 del token:a at=7",
			"hole history 0-0; 0/token:a unknown due=5 uncertain; 0/token:a revoked"},
		"renamed out of the feed": {
			"h-1 set token:a; h-2 rename_from token:a; h-3 rename_to token:b at=1; h-4 rename_from token:b at=1; - sweep - at=12",
			"0/token:a renamed; 0/token:b renamed"},
		"a sweep between the halves of a rename": {
			"h-1 set token:a; h-2 rename_from token:a; - sweep - at=1; h-3 rename_to token:b; h-4 del token:b",
			"0/token:b revoked was=token:a"},
		"within the grace": {
			"h-1 set token:a due=5; - sweep - at=15; h-2 expired token:a at=15 due=5", "0/token:a expired due=5"},
		"overdue, then closed": {
			"h-1 set token:a due=5; - sweep - at=16; - sweep - at=116; h-2 expired token:a at=116 due=5",
			"0/token:a overdue due=5; 0/token:a expired due=5"},
		"overdue, then forgotten": {
			"h-1 set token:a due=5; - sweep - at=16; - sweep - at=117", "0/token:a overdue due=5; 0/token:a unknown due=5"},
		"overdue, but its renewal was on the way": {
			"h-1 set token:a due=5; - sweep - at=16; h-2 expire token:a due=200; - sweep - at=220; h-3 del token:a due=200",
			"0/token:a overdue due=5; 0/token:a revoked due=200 renewals=1"},
	} {
		l, lines := play(t, strings.Split(c.steps, "; ")...)
		assert.Equal(t, c.want, strings.Join(lines, "; "), title)
		assert.Empty(t, l.Open[0], title)
	}
}

func TestHistoriesAreBounded(t *testing.T) {
	l := newLedger("token:")
	for i := range maxHistories + 1 {
		l.apply(&event{history: fmt.Sprint(i), Seq: 1, Event: "set"})
	}
	assert.Len(t, l.Histories, maxHistories)
	assert.Equal(t, "1", l.Histories[0].ID)
}
