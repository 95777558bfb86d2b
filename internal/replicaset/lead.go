package replicaset

import (
	"context"
	"sync"
	"time"
)

// renewEvery is how often an idle primary appends, if its lease is of the usual length.
const renewEvery = time.Second

// patience is the longest that a busy primary waits for more commits to join the
// next append.
const patience = time.Millisecond

// lead acts as the primary, from a claim until the lease is lost or released.
func (n *Node) lead(ctx context.Context, t *Term) {
	ctx, end := context.WithCancel(ctx)
	t.ctx, t.AfterLoss, n.rolledBack = ctx, n.rolledBack, false
	n.tail = n.place.Position
	n.grant(t.lease)
	n.queue.open()
	n.Logger.Info("this server is the primary", "position", n.place.Position)

	// The Machine may be busy for longer than the lease, so renewal begins at
	// once.
	var helpers sync.WaitGroup
	helpers.Go(func() {
		n.machine.Lead(t)
		n.machine.Switched(t.lease.Holder)
	})
	helpers.Go(t.trim)
	helpers.Go(t.watch)

	err := t.write()
	stopping := ctx.Err() != nil
	end()
	n.queue.close()
	if err == nil {
		n.Logger.Info("released the lease", "position", n.place.Position)
	} else if !stopping {
		n.Logger.Error("lost the lease", "error", err)
	}
	helpers.Wait()
	n.machine.StepDown()
	if n.queue.lostChanges() {
		n.Logger.Warn("the data has changes that the log did not acknowledge, so it is not served until it has been loaded again")
		n.discard()
	}
}

// write appends one entry after another. It returns nil after a release.
func (t *Term) write() error {
	n, every := t.node, min(renewEvery, t.lease.Length/8)
	timer, patient := time.NewTimer(every), false
	defer timer.Stop()
	for n.released == nil {
		e := n.queue.take(patient)
		if e == nil {
			select {
			case <-t.ctx.Done():
				return t.ctx.Err()
			case <-n.queue.news:
			case <-timer.C:
				timer.Reset(every)
				if !patient {
					n.queue.add(&entry{kind: kindChanges})
				}
				patient = false
			}
			continue
		}
		for room := n.Log.MaxMessage() - headerSize; e.kind == kindChanges && len(e.body) > room; e.body = e.body[room:] {
			if err := t.send(&entry{kind: kindPart, body: e.body[:room]}); err != nil {
				return err
			}
		}
		if err := t.send(e); err != nil {
			return err
		}
		if e.stored != nil {
			e.stored()
		}
		patient = n.queue.settle(e)
		if patient {
			timer.Reset(patience)
		} else {
			timer.Reset(every)
		}
	}
	return nil
}

// trim removes from the log the messages that a snapshot covers, one lease's
// length after it has seen the snapshot. By then a follower that is keeping up
// has read them.
func (t *Term) trim() {
	n := t.node
	for trimmed := int64(0); t.ctx.Err() == nil; {
		s := n.View().Snapshot
		if s.Place.Offset == trimmed {
			sleep(t.ctx, renewEvery)
			continue
		}
		sleep(t.ctx, t.lease.Length)
		if v := n.View(); v.Damage != nil || v.Snapshot.Place.Break != s.Place.Break {
			continue
		}
		if err := n.Log.Trim(t.ctx, s.Place.Position, s.Object); err == nil {
			trimmed = s.Place.Offset
		} else if t.ctx.Err() == nil {
			n.Logger.Warn("cannot trim the set's log", "error", err)
		}
	}
}
