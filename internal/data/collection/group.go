package collection

import (
	"cmp"
	"iter"
	"maps"
	"slices"
)

// Group shares a stream's entries among consumers.
type Group struct {
	Name string
	Last ID    // given to a consumer
	Read int64 // entries up to Last, or Unknown

	pending   tree[Pending]
	consumers map[string]*Consumer
}

// Consumer is one member of a group. Its times are in Unix milliseconds.
type Consumer struct {
	Name    string
	Seen    int64 // when it last asked for entries
	Active  int64 // when it last got some, or Unknown
	pending tree[ID]
}

// Pending is an entry that was delivered and is not yet acknowledged.
type Pending struct {
	ID         ID
	Consumer   string
	Time       int64 // of the last delivery
	Deliveries int64
}

func (g *Group) clone() *Group {
	c := &Group{Name: g.Name, Last: g.Last, Read: g.Read, pending: g.pending.clone(), consumers: maps.Clone(g.consumers)}
	for name, old := range c.consumers {
		c.consumers[name] = &Consumer{old.Name, old.Seen, old.Active, old.pending.clone()}
	}
	return c
}

// Consumer returns a consumer, or nil.
func (g *Group) Consumer(name []byte) *Consumer { return g.consumers[string(name)] }

// Consumers lists the consumers by name.
func (g *Group) Consumers() []*Consumer {
	return slices.SortedFunc(maps.Values(g.consumers), func(a, b *Consumer) int { return cmp.Compare(a.Name, b.Name) })
}

// Len counts the group's pending entries.
func (g *Group) Len() int { return g.pending.count }

// Len counts the consumer's pending entries.
func (c *Consumer) Len() int { return c.pending.count }

// At returns the pending entry at an index.
func (g *Group) At(index int) Pending { return g.pending.at(index) }

func (g *Group) before(id ID) int {
	return g.pending.search(func(p *Pending) bool { return !p.ID.Less(id) })
}

func (c *Consumer) before(id ID) int {
	return c.pending.search(func(p *ID) bool { return !p.Less(id) })
}

// Get returns the pending entry with an ID.
func (g *Group) Get(id ID) (p Pending, ok bool) {
	if i := g.before(id); i < g.Len() && g.At(i).ID == id {
		return g.At(i), true
	}
	return Pending{ID: id}, false
}

// From yields the pending entries from an ID on: one consumer's, or with nil, all.
func (g *Group) From(id ID, only *Consumer) iter.Seq[Pending] {
	if only == nil {
		return g.pending.span(g.before(id), g.Len(), false)
	}
	return func(yield func(Pending) bool) {
		for id := range only.pending.span(only.before(id), only.Len(), false) {
			if !yield(g.At(g.before(id))) {
				return
			}
		}
	}
}

func (g *Group) size() int { return groupSize + len(g.consumers)*consumerSize + g.Len()*pendingSize }

func (g *Group) put(p Pending, owner *Consumer) {
	g.remove(p.ID)
	p.Consumer = owner.Name
	g.pending.insert(g.before(p.ID), p)
	owner.pending.insert(owner.before(p.ID), p.ID)
}

func (g *Group) remove(id ID) bool {
	p, ok := g.Get(id)
	if ok {
		owner := g.consumers[p.Consumer]
		owner.pending.remove(owner.before(id))
		g.pending.remove(g.before(id))
	}
	return ok
}

func (g *Group) removeConsumer(c *Consumer) {
	for c.Len() > 0 {
		g.remove(c.pending.at(0))
	}
	delete(g.consumers, c.Name)
}
