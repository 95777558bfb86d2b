package replicaset

import (
	"cmp"
	"context"
	"io"
	"sync/atomic"
	"time"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/record"
)

// Term is one unbroken period in which this server is the primary. Its methods
// must not be called once [Machine.StepDown] has returned.
type Term struct {
	// AfterLoss says that the log has lost messages, whose events may have been seen.
	AfterLoss bool

	id    uint64 // belongs to Run; a break changes it
	node  *Node
	ctx   context.Context
	lease lease
	until atomic.Pointer[time.Time]
}

func (t *Term) renew(sent time.Time) {
	until := sent.Add(t.lease.Length - t.lease.Length/10)
	t.until.Store(&until)
}

// Context is done when the term ends.
func (t *Term) Context() context.Context { return t.ctx }

// Valid reports whether no other server can have become the primary. It asks the
// wall clock too, since the monotonic one may stand still while a machine sleeps.
func (t *Term) Valid() bool {
	now, until := time.Now(), t.until.Load()
	return now.Before(*until) && now.UnixNano() < until.UnixNano() && t.ctx.Err() == nil
}

// Append queues a copy of a record, and returns a ticket for [Node.Wait].
func (t *Term) Append(r *record.Commit) (ticket uint64) { return t.node.queue.addRecord(r) }

// SetFeed returns once the log has the feed's state.
func (t *Term) SetFeed(f backlog.State) error {
	return t.node.Wait(t.node.queue.add(&entry{kind: kindFeed, body: encode(f)}))
}

// Release ends the term after all that is queued. For the length of grace, the
// lease is kept for the server with that ID, or with "" for any but this one.
func (t *Term) Release(successor string, grace time.Duration) {
	r := release{Successor: successor, Grace: grace}
	t.node.queue.add(&entry{kind: kindRelease, body: encode(r), stored: func() { t.node.released = &r }})
}

// Sweep removes every snapshot but the one that is announced. There must be no
// draft that is still wanted.
func (t *Term) Sweep() error {
	n := t.node
	names, err := n.Log.Objects(t.ctx)
	if err != nil {
		return err
	}
	// If the log accepts this append, none of those objects belongs to a later
	// primary.
	if err := n.Wait(n.queue.add(&entry{kind: kindChanges})); err != nil {
		return err
	}
	keep := n.View().Snapshot.Object.Name
	for _, name := range names {
		if name != keep {
			err = cmp.Or(err, n.Log.Remove(t.ctx, name))
		}
	}
	return err
}

// Draft is a snapshot whose place in the log is fixed, and that has yet to be
// uploaded and announced.
type Draft struct {
	term   *Term
	ticket uint64
	Snapshot
}

// Draft begins a snapshot of all that has been appended.
func (t *Term) Draft(lastEvent uint64) *Draft {
	d := &Draft{term: t, Snapshot: Snapshot{Lease: t.lease, LastEvent: lastEvent}}
	d.ticket = t.node.queue.add(&entry{kind: kindChanges, stored: func() { d.Place = t.node.place }})
	return d
}

// Upload calls write once, and stores what it writes, and with it any records of
// undelivered events. It may outlast the term.
func (d *Draft) Upload(write func(io.Writer) error, backlog []record.Commit) (err error) {
	d.Object, err = d.term.node.upload(d.term.ctx, func(w io.Writer) error {
		err := write(w)
		for i := 0; i < len(backlog) && err == nil; i++ {
			var size int
			size, err = w.Write(appendRecord(nil, &backlog[i]))
			d.Backlog += int64(size)
		}
		return err
	})
	if err != nil {
		return err
	}
	return d.term.node.Wait(d.ticket)
}

// Announce makes an uploaded snapshot the one that servers load, and lets the
// log be trimmed behind it. The feed must be done with the events before it,
// or they must have been uploaded with it. A draft that a break or a newer
// snapshot has overtaken is dropped.
func (d *Draft) Announce(f backlog.State) error {
	n := d.term.node
	d.Feed = f
	return n.Wait(n.queue.add(&entry{kind: kindSnapshot, body: encode(d.Snapshot), covers: d.Place, stored: func() { n.noteSnapshot(&d.Snapshot) }}))
}
