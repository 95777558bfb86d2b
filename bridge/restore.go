package bridge

import "fmt"

// findReach notes the highest number that can have been sent in the feed's history.
func (b *bridge) findReach() {
	b.history = b.feed.History()
	_, _, b.reach = b.feed.Progress()
	if stored, ok := b.feed.(storedFeed); ok {
		if last, ok := stored.Inherited(); ok {
			b.reach = last
		}
	}
}

// settle decides whether the feed's history may continue, once for each start
// from storage. The stream has shown no events that the feed lacks, but that
// proves something only if the stream still has all that it was given.
func (b *bridge) settle(s *stream, v *survey, next uint64) error {
	stored, ok := b.feed.(storedFeed)
	if !ok {
		return nil
	}
	last, inherited := stored.Inherited()
	if !inherited {
		return nil
	}
	var doubt string
	switch {
	case next <= v.confirmed || v.anchored && s.last < v.anchor.latest.pos:
		doubt = "the NATS stream was deleted or rolled back"
	case !v.anchored && v.newest.ours == nil && s.last > 0:
		doubt = "the NATS stream has been used, and the data directory has no record of it"
	}
	if err := stored.Settle(doubt == ""); err != nil {
		return fmt.Errorf("store the feed's state: %w", err)
	}
	if doubt != "" {
		b.log.Warn(doubt+", so a restored backup cannot be ruled out; new events get a new history", "stream", s.name, "old", b.history, "ends_at", last)
	}
	return nil
}
