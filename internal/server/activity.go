package server

import (
	"cmp"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/notify"
)

// Activity returns the detail that the live page shows, and samples events for it for a while.
func (s *Server) Activity() *status.Activity {
	a := new(status.Activity)
	l := s.enter()
	l.setTime()
	l.sampler.on, l.sampler.until, l.Notifier.Tap = true, l.Keys.Now().Add(sampleFor), tap{l}
	a.Events = slices.Clone(l.sampler.events)
	l.Keys.Upcoming(a.Upcoming[:], func(db int, name []byte, deadline int64) { a.Next = append(a.Next, shownKey(db, name, deadline)) })
	for c := range l.Clients() {
		if c.Session.Subscribed() {
			a.Subscribers = append(a.Subscribers, status.Subscriber{
				ID: c.Session.ID(), Addr: c.addr, Name: c.Session.Name(),
				Subscriptions: c.Session.Subscriptions(), Queued: c.Queued(), Limit: c.outputLimit().Hard,
			})
		}
	}
	l.Unlock()

	slices.SortFunc(a.Next, func(x, y status.Key) int { return cmp.Compare(x.Deadline, y.Deadline) })
	slices.SortFunc(a.Subscribers, func(x, y status.Subscriber) int {
		return cmp.Or(cmp.Compare(y.Queued, x.Queued), cmp.Compare(x.ID, y.ID))
	})
	a.Next, a.Subscribers = a.Next[:min(len(a.Next), 10)], a.Subscribers[:min(len(a.Subscribers), 50)]
	return a
}

func shownKey(db int, name []byte, deadline int64) status.Key {
	const most = 200
	return status.Key{DB: db, Name: string(name[:min(len(name), most)]), Cut: len(name) > most, Deadline: deadline}
}

const (
	sampleFor     = 10 * time.Second
	sampleWindow  = 100 // milliseconds
	windowSamples = 20
	keptSamples   = 300
)

// sampler keeps a few events for the live page, while one is open.
type sampler struct {
	l      *Locked
	on     bool
	until  time.Time
	events []status.Event

	count, skipped uint64
	window         int64
	inWindow       int
}

func (p *sampler) stopIfUnwatched() {
	if !p.l.Keys.Now().After(p.until) {
		return
	}
	p.on, p.events = false, nil
	if !p.l.changes.noticing {
		p.l.Notifier.Tap = nil
	}
}

func (p *sampler) add(e *notify.Event) {
	if e.Class&(notify.New|notify.KeyMiss)&^p.l.Notifier.Flags != 0 { // they would crowd out the rest
		return
	}
	now := p.l.Keys.Now()
	if window := now.UnixMilli() / sampleWindow; window != p.window {
		p.window, p.inWindow = window, 0
	}
	p.inWindow++
	if p.inWindow > windowSamples {
		p.skipped++
		return
	}
	p.count++
	p.events = append(p.events[max(len(p.events)+1-keptSamples, 0):], status.Event{
		N: p.count, Skipped: p.skipped, Time: now, Class: classNames[e.Class], Name: e.Name, Key: shownKey(e.DB, e.Key, e.Deadline),
	})
	p.skipped = 0
}
