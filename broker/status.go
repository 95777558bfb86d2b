package broker

import (
	"cmp"
	"math/bits"
	"slices"
	"time"

	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/notify"
)

var classNames = map[notify.Flags]string{
	notify.Generic: "generic", notify.String: "string", notify.List: "list", notify.Set: "set", notify.Hash: "hash",
	notify.SortedSet: "zset", notify.Stream: "stream", notify.Expired: "expired", notify.Evicted: "evicted",
	notify.New: "new", notify.KeyMiss: "keymiss",
}

// Status serves the knell command's metrics. Its result is not a stable API.
func (s *Server) Status() *status.Report {
	r := &status.Report{Events: map[string]uint64{}, Disconnects: map[string]uint64{}}
	s.lock()
	defer s.mu.Unlock()
	s.setTime()
	r.Name, r.Now, r.Started, r.Stopping = s.config.Name, s.keys.Now(), s.engine.Started(), s.closing
	if err := (host{s}).Refusal(); err != nil && !s.following() {
		r.Refusing = err.Error()
	}
	for i := range s.keys.Databases() {
		r.Keys, r.Volatile = r.Keys+int64(s.keys.DB(i).Len()), r.Volatile+int64(s.keys.DB(i).Volatile())
	}
	r.Overdue, r.Lateness, r.Commands = int64(s.keys.Overdue()), *s.keys.Lateness(), s.engine.Commands()
	r.UsedMemory, r.MaxMemory = s.keys.Used(), s.config.MaxMemory
	for class, name := range classNames {
		r.Events[name] = s.keys.Stats().Events[bits.TrailingZeros16(uint16(class))]
	}

	r.Clients, r.Subscribers = int64(len(s.conns)), int64(s.engine.Subscribers())
	r.QueuedOutput, r.RejectedClients = s.queuedOutput.Load(), s.counts.rejected
	r.Withheld.NoKeys, r.Withheld.OtherKeys = s.engine.Withheld()
	for why := range reasons {
		r.Disconnects[string(why)] = s.counts.dropped[why]
	}
	s.reportStorage(r)
	r.Selection = s.selection.status()
	if s.feed != nil {
		r.Feed = s.feed.status()
	}
	if set := (host{s}).Set(); set != nil {
		r.Set = &status.Set{
			Leading: set.Leading, Loading: s.loading(), Linked: set.Linked(), Candidates: len(set.Candidates()),
			Offset: set.Offset, SinceSnapshot: set.SinceSnapshot, Damages: set.Damages, Losses: set.Losses,
		}
		if set.Damage != nil {
			r.Set.Damage = set.Damage.Reason
		}
		if set.Primary.ID != "" {
			r.Set.Primary = set.Primary.Addr()
		}
	}
	if s.sharer != nil {
		r.Shared = s.sharer.status()
	}
	return r
}

// Activity serves the knell command's live page. Its result is not a stable API.
func (s *Server) Activity() *status.Activity {
	a := new(status.Activity)
	s.lock()
	s.setTime()
	s.sampler.on, s.sampler.until, s.notifier.Tap = true, s.keys.Now().Add(sampleFor), &s.tap
	a.Events = slices.Clone(s.sampler.events)
	s.keys.Upcoming(a.Upcoming[:], func(db int, name []byte, deadline int64) { a.Next = append(a.Next, shownKey(db, name, deadline)) })
	for c := range s.conns {
		if c.session.Subscribed() {
			a.Subscribers = append(a.Subscribers, status.Subscriber{
				ID: c.session.ID(), Addr: c.addr, Name: c.session.Name(),
				Subscriptions: c.session.Subscriptions(), Queued: c.out.Len(), Limit: c.outputLimit().Hard,
			})
		}
	}
	s.mu.Unlock()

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
	server *Server
	on     bool
	until  time.Time
	events []status.Event

	count, skipped uint64
	window         int64
	inWindow       int
}

func (p *sampler) add(e *notify.Event) {
	if e.Class&(notify.New|notify.KeyMiss)&^p.server.notifier.Flags != 0 { // they would crowd out the rest
		return
	}
	now := p.server.keys.Now()
	if window := now.UnixMilli() / sampleWindow; window != p.window {
		p.window, p.inWindow = window, 0
	}
	if p.inWindow++; p.inWindow > windowSamples {
		p.skipped++
		return
	}
	p.count++
	p.events = append(p.events[max(len(p.events)+1-keptSamples, 0):], status.Event{
		N: p.count, Skipped: p.skipped, Time: now, Class: classNames[e.Class], Name: e.Name, Key: shownKey(e.DB, e.Key, e.Deadline),
	})
	p.skipped = 0
}
