package bridge

import (
	"log/slog"
	"slices"
	"time"

	report "github.com/knell-broker/knell/internal/monitor/status"
)

// A consumer is behind from when its lag passes the first of these, until it
// falls below the second.
const (
	lagWarning   = 0.5
	lagRecovered = 0.25
)

// ledger counts the events that the stream drops before a durable consumer is
// given them. NATS keeps no such count, and a consumer that is reading steps over
// the dropped events between any two looks. So the ledger follows each consumer's
// shortfall: the events that were meant for it, less those that it was given or
// can still get. A shortfall that grows is a loss.
//
// A redelivery can look like an event given, so the count may be too low.
type ledger struct {
	log      *slog.Logger
	hold     bool
	logEvery time.Duration // between reports of one consumer's losses
	accounts map[string]*account
}

// account is what the ledger knows of one consumer.
type account struct {
	seen      *consumer // at the last look
	needs     uint64    // then, it had no use for any position before this one
	written   uint64    // events that its filters select, since the account was opened
	given     uint64    // events that it has been given since then
	shortfall int64     // only its changes have meaning
	overtaken bool      // the stream has dropped positions that it may have needed, so a shortfall is a loss
	behind    bool

	lost, logged uint64
	loggedAt     time.Time
}

// census is one look at a stream's durable consumers. Events go on arriving
// while it is taken.
type census struct {
	dataSet                 string
	consumers               []*consumer
	firstBefore, firstAfter uint64 // the stream's first position, before and after they were listed
	lastBefore              uint64
	uncredited              uint64 // the most events that the stream can have had beyond those credited
	spare                   uint64 // none of them needs a position before this one, so Hold has purged those
}

// credit notes events that the stream has stored, counted by subject.
func (l *ledger) credit(stored map[string]uint64) {
	for _, a := range l.accounts {
		filters := a.seen.filters()
		for subject, n := range stored {
			if slices.ContainsFunc(filters, func(filter string) bool { return selects(filter, subject) }) {
				a.written += n
			}
		}
	}
}

// settle brings the accounts up to date. It returns each consumer's state, and
// how many events they have lost since the last census.
func (l *ledger) settle(now *census) (standings []report.Consumer, lost uint64) {
	before := l.accounts
	l.accounts = make(map[string]*account, len(now.consumers))
	for _, c := range now.consumers {
		a, known := before[c.Name]
		var n uint64
		if known && a.continues(c) {
			n = a.advance(c, now)
		} else {
			a, n = l.open(c, now)
		}
		a.seen, a.lost, lost = c, a.lost+n, lost+n
		a.needs = max(now.needs(c, a.needs), now.spare)
		l.accounts[c.Name] = a
		delete(before, c.Name)
		l.announce(a)
		standings = append(standings, report.Consumer{Name: c.Name, Pending: c.pending(), Lag: min(c.lag, 1), Behind: a.behind, Lost: a.lost})
	}
	for name, a := range before {
		l.logLosses(a)
		if a.seen.pending() > 0 {
			l.log.Warn("a durable consumer is gone, and had not acknowledged all its events", "consumer", name, "pending", a.seen.pending())
		}
	}
	return standings, lost
}

// open begins an account, and returns what the consumer has evidently lost
// already, as while Knell was down.
func (l *ledger) open(c *consumer, now *census) (a *account, lost uint64) {
	a = &account{needs: now.firstBefore}
	_, a.shortfall = a.bounds(c, now)
	passed := now.reached(c) - c.Delivered.Stream
	if now.unfiltered(c) {
		return a, passed
	}
	if passed > 0 && c.NumPending > 0 && !l.hold {
		l.log.Warn("a durable consumer with a filter may have lost events before Knell began to watch it",
			"stream", c.Stream, "consumer", c.Name, "at_most", passed)
	}
	return a, 0
}

// continues reports whether c is the same consumer, and not a new one of that name.
func (a *account) continues(c *consumer) bool {
	return c.Created.Sub(a.seen.Created).Abs() < time.Second && // a restarted server gives a slightly different time
		c.Delivered.Consumer >= a.seen.Delivered.Consumer && slices.Equal(c.filters(), a.seen.filters())
}

// advance returns what the consumer has lost since the last look.
func (a *account) advance(c *consumer, now *census) (lost uint64) {
	was := a.seen.Delivered
	// Deliveries beyond the positions that it has moved on by were redeliveries.
	a.given += min(c.Delivered.Consumer-was.Consumer, max(c.Delivered.Stream, was.Stream)-was.Stream)
	least, most := a.bounds(c, now)
	a.overtaken = a.overtaken || now.firstAfter > a.needs
	if a.overtaken && least > a.shortfall {
		lost = uint64(least - a.shortfall)
	}
	if least == most && c.NumPending == 0 { // until then, a loss may have yet to show
		a.overtaken = false
	}
	a.shortfall = min(max(a.shortfall, least), most)
	return lost
}

// bounds returns the least and the most that a consumer's shortfall can be.
func (a *account) bounds(c *consumer, now *census) (least, most int64) {
	given := int64(a.given)
	if now.unfiltered(c) { // every position was meant for it
		least = int64(now.reached(c)) - given
		return least, least
	}
	least = int64(a.written) - given - int64(c.NumPending)
	return least, least + int64(now.uncredited)
}

// reached returns the position up to which a consumer will be given nothing new.
func (now *census) reached(c *consumer) uint64 { return max(c.Delivered.Stream, now.firstBefore-1) }

// needs returns the first position that a consumer may still have to be given,
// knowing what that was at the last look.
func (now *census) needs(c *consumer, before uint64) uint64 {
	switch {
	case now.unfiltered(c):
		return now.reached(c) + 1
	case c.NumPending == 0:
		return now.lastBefore + 1
	}
	return max(min(before, now.lastBefore+1), c.Delivered.Stream+1)
}

func (now *census) unfiltered(c *consumer) bool {
	return slices.ContainsFunc(c.filters(), func(filter string) bool { return covers(filter, now.dataSet) })
}

// announce logs what has changed for a consumer.
func (l *ledger) announce(a *account) {
	c := a.seen
	switch {
	case !a.behind && c.lag >= lagWarning:
		a.behind = true
		outcome := "the stream will drop events that it has not read, unless it catches up or nats-stream-hold is set"
		if l.hold {
			outcome = "once the stream is full, new events will wait for it"
		}
		l.log.Warn("a durable consumer is far behind; "+outcome, "stream", c.Stream, "consumer", c.Name, "pending", c.pending())
	case a.behind && c.lag < lagRecovered:
		a.behind = false
		l.log.Info("a durable consumer is no longer far behind", "stream", c.Stream, "consumer", c.Name)
	}
	if time.Since(a.loggedAt) >= l.logEvery {
		l.logLosses(a)
	}
}

func (l *ledger) logLosses(a *account) {
	if a.lost > a.logged {
		l.log.Error("the NATS stream dropped events before a durable consumer had read them",
			"stream", a.seen.Stream, "consumer", a.seen.Name, "events", a.lost-a.logged, "total", a.lost)
		a.logged, a.loggedAt = a.lost, time.Now()
	}
}

// close logs the losses that have been counted and not yet logged.
func (l *ledger) close() {
	for _, a := range l.accounts {
		l.logLosses(a)
	}
}
