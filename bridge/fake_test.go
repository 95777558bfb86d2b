package bridge_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/knell-broker/knell/notify"
)

const name = "main"

// feed is a bridge.Feed in memory.
type feed struct {
	reporting sync.Mutex // a test holds it to keep the bridge from trying again

	mu      sync.Mutex // guards the rest
	changed chan struct{}
	state
}

// state is all that a backup would hold, and what the bridge last reported.
type state struct {
	history   string
	entries   []notify.Entry // all since number 1, even those that Read has dropped
	dropped   uint64
	delivered uint64
	anchor    []byte

	closed    bool
	diskError error // of SetAnchor
	connected bool
	failures  int
	err       error
}

func newFeed() *feed { return restore(state{history: rand.Text()[:8]}) }

func restore(backup state) *feed {
	backup.entries = slices.Clone(backup.entries)
	return &feed{state: backup, changed: make(chan struct{})}
}

func (f *feed) now() state {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.state
}

func (f *feed) change(edit func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	edit()
	close(f.changed)
	f.changed = make(chan struct{})
}

func (f *feed) append(events ...notify.Event) {
	f.change(func() {
		for _, e := range events {
			seq := uint64(len(f.entries) + 1)
			f.entries = append(f.entries, notify.Entry{Seq: seq, Time: 1767607200000 + int64(seq), Event: e})
		}
	})
}

// add appends the expiry of so many keys.
func (f *feed) add(prefix string, n int) {
	events := make([]notify.Event, n)
	for i := range events {
		events[i] = expired(fmt.Sprint(prefix, ":", i))
	}
	f.append(events...)
}

func expired(key string) notify.Event {
	return notify.Event{Class: notify.Expired, Name: "expired", Key: []byte(key), Type: "string", Cause: notify.Active}
}

func (f *feed) Name() string         { return name }
func (f *feed) History() string      { return f.now().history }
func (f *feed) Anchor() []byte       { return f.now().anchor }
func (f *feed) Delivered(seq uint64) { f.change(func() { f.delivered = seq }) }

func (f *feed) Progress() (first, delivered, last uint64) {
	s := f.now()
	return s.dropped + 1, s.delivered, uint64(len(s.entries))
}

func (f *feed) Read(ctx context.Context, from uint64, limit int) ([]notify.Entry, error) {
	for {
		f.mu.Lock()
		s, changed := f.state, f.changed
		f.mu.Unlock()
		switch {
		case s.closed:
			return nil, io.EOF
		case from <= s.dropped:
			gap := notify.Entry{Seq: s.dropped, Event: notify.Event{Name: notify.Gap, From: from, To: s.dropped}}
			rest := s.entries[s.dropped:]
			return append([]notify.Entry{gap}, rest[:min(len(rest), limit-1)]...), nil
		case from <= uint64(len(s.entries)):
			rest := s.entries[from-1:]
			return rest[:min(len(rest), limit)], nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (f *feed) SetAnchor(anchor []byte) (err error) {
	f.change(func() {
		if err = f.diskError; err == nil {
			f.anchor = slices.Clone(anchor)
		}
	})
	return err
}

func (f *feed) MarkLost(from, to uint64) {
	f.append(notify.Event{Name: notify.Gap, From: from, To: to})
}

func (f *feed) Fork(from uint64) error {
	f.change(func() {
		f.state = state{history: rand.Text()[:8], entries: slices.Clone(f.entries[from-1:])}
		for i := range f.entries {
			f.entries[i].Seq = uint64(i + 1)
		}
	})
	return nil
}

func (f *feed) Report(connected bool, err error) {
	f.reporting.Lock()
	defer f.reporting.Unlock()
	f.change(func() {
		if f.connected, f.err = connected, err; err != nil {
			f.failures++
		}
	})
}
