package replicaset

import (
	"errors"

	"github.com/knell-broker/knell/internal/base/outage"
)

// Damage is a reason why a new server could not load all the data from the log,
// now or later.
type Damage struct {
	Reason string
	Unfit  bool // a setting is the cause, so an operator must act and a snapshot would not help
}

func (d *Damage) Error() string { return d.Reason }

func asDamage(err error) *Damage {
	var d *Damage
	errors.As(err, &d)
	return d
}

const awaitRemedy = "; a primary that is running mends this, and if there is none, see \"Recover when NATS has lost the log\" in docs/guides/replica-sets.md"

var (
	errGone   = &Damage{Reason: "NATS no longer has the log of the set that this server was in" + awaitRemedy}
	errBroken = &Damage{Reason: "the log was damaged, and no snapshot has been stored since" + awaitRemedy}
	errShort  = errors.New("the log ends before messages that this server has read")
)

// Damage returns nil unless the server must refuse writes.
func (t *Term) Damage() *Damage { return t.node.damage.Load() }

// watch audits the log for the length of the term.
func (t *Term) watch() {
	var failures outage.Log
	for ; t.ctx.Err() == nil; sleep(t.ctx, renewEvery) {
		if err := t.Audit(); err == nil {
			failures.End()
		} else if t.ctx.Err() == nil && failures.IsNew(err) {
			t.node.Logger.Warn("cannot check that NATS still has all of the set's data", "error", err)
		}
	}
}

// Audit brings Damage up to date. Its error means that it could not tell.
func (t *Term) Audit() error {
	n := t.node
	n.mu.Lock()
	s, newestBreak := n.snapshot, n.place.Break
	n.mu.Unlock()

	err := n.Log.CheckSettings(t.ctx)
	switch {
	case err != nil:
	case s.Place.Break != newestBreak:
		err = &Damage{Reason: "the log was deleted, replaced or rolled back"}
	default:
		err = n.Log.CheckWhole(t.ctx, s.Object, s.Place.Position)
	}
	d := asDamage(err)
	if d == nil && err != nil {
		return err
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	if n.snapshot.Place == s.Place && n.place.Break == newestBreak { // or else the answer is out of date
		n.reportLocked(d)
	}
	return nil
}

// reportLocked is like setDamageLocked, but for a primary, which logs each
// change.
func (n *Node) reportLocked(d *Damage) {
	was := n.damage.Load()
	n.setDamageLocked(d)
	switch {
	case d == nil && was != nil:
		n.Logger.Info("NATS can rebuild the replica set again, so writes are taken")
	case d == nil, was != nil && was.Unfit == d.Unfit && (!d.Unfit || was.Reason == d.Reason):
	case d.Unfit:
		n.Logger.Error("NATS cannot be trusted to rebuild the replica set; refusing writes and holding expiry until that is put right", "error", d)
	default:
		n.Logger.Error("NATS cannot rebuild the replica set; refusing writes and holding expiry until a snapshot from memory is stored", "error", d)
	}
}

func (n *Node) setDamageLocked(d *Damage) {
	was := n.damage.Swap(d)
	if was == nil && d != nil {
		n.damages++
	}
}

// forgetDamage clears the damage once a follower has read further. If any damage
// remains, the primary reports it.
func (n *Node) forgetDamage() {
	if n.damage.Load() != nil {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.setDamageLocked(nil)
	}
}

// noteLoss also makes this server's next term begin a new history of the feed.
func (n *Node) noteLoss(message string) {
	n.Logger.Error(message, "offset", n.place.Offset)
	n.rolledBack = true
	n.mu.Lock()
	defer n.mu.Unlock()
	n.losses++
}
