package backlog

import (
	"crypto/rand"
	"slices"
	"strings"
)

// When a data set may have been restored from a backup, its next seqs may have
// been used already, and so its new events need a new history. The events in the
// backup keep their ids, by which a consumer knows any that it has seen. So each
// reader delivers the old history to its end first, while the new one waits.

func newHistory() string { return strings.ToLower(rand.Text()[:12]) }

// Numbering returns the ID of the history to which new events belong, and the
// number before its first.
func (b *Backlog) Numbering() (history string, base uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	newest := b.bridge.position.newest()
	return newest.History, newest.Base
}

// Renumber gives the events from now on a new history. The caller must keep new
// events out meanwhile, and then store the state with Checkpoint.
func (b *Backlog) Renumber() {
	b.mu.Lock()
	defer b.mu.Unlock()
	s, next := b.state(), Sequel{newHistory(), b.last}
	for _, p := range s.positions() {
		p.endWith(next)
	}
	b.adopt(s)
}

// start returns the position at the start of a history, with others waiting after it.
func (h Sequel) start(later []Sequel) Position {
	return Position{History: h.History, Base: h.Base, Delivered: h.Base, Later: later}
}

// newest returns the history to which new events belong.
func (p *Position) newest() Sequel {
	if len(p.Later) > 0 {
		return p.Later[len(p.Later)-1]
	}
	return Sequel{p.History, p.Base}
}

// endWith makes a history the newest, in place of any that wait to begin there or later.
func (p *Position) endWith(next Sequel) {
	p.Later = slices.DeleteFunc(slices.Clone(p.Later), func(later Sequel) bool { return later.Base >= next.Base })
	p.Later = append(p.Later, next)
}

// endsBy reports whether the reader's history is known to end at a number or before it.
func (p *Position) endsBy(number uint64) bool { return len(p.Later) > 0 && p.Later[0].Base <= number }

// advance moves to the start of the next history.
func (p *Position) advance() { *p = p.Later[0].start(p.Later[1:]) }

// joinAfter returns the position of a new reader that has the same histories before
// it, and begins after a number.
func (p *Position) joinAfter(number uint64) Position {
	joined := Sequel{p.History, p.Base}.start(p.Later)
	for joined.endsBy(number) {
		joined.advance()
	}
	joined.Delivered = max(number, joined.Base)
	return joined
}
