// Package pubsub knows who is subscribed to what, and hands them messages.
//
// A message is encoded once, however many receive it. Patterns are indexed, so
// the cost of publishing depends on the patterns that match and not on how many
// there are. The package writes to no socket and never blocks. A Hub is not safe
// for concurrent use.
package pubsub

import (
	"slices"

	"github.com/knell-broker/knell/internal/redis/glob"
	"github.com/knell-broker/knell/internal/redis/resp"
)

// Kind is one of the three namespaces of subscriptions.
type Kind uint8

// The kinds.
const (
	Channel Kind = iota
	Pattern
	Shard
	kinds
)

// Receiver takes messages.
type Receiver interface {
	// Push gets a message as a RESP2 array, in two parts. It must copy them, and
	// must not change any subscription.
	Push(head, body []byte)
}

// Subscriber is one client's subscriptions.
type Subscriber struct {
	Receiver Receiver
	topics   [kinds][]*topic
	places   [kinds]map[*topic]place
}

// place is where a subscription is listed, so that removing it takes no search.
type place struct{ inTopic, inSubscriber int }

// Count returns the number of subscriptions of one kind.
func (s *Subscriber) Count(kind Kind) int { return len(s.places[kind]) }

// Active reports whether there is any subscription.
func (s *Subscriber) Active() bool { return s.Count(Channel)+s.Count(Pattern)+s.Count(Shard) > 0 }

// Names lists the subscriptions of one kind.
func (s *Subscriber) Names(kind Kind) []string { return s.Some(kind, s.Count(kind)) }

// Some lists up to n subscriptions of one kind.
func (s *Subscriber) Some(kind Kind, n int) (names []string) {
	for _, t := range s.topics[kind][max(s.Count(kind)-n, 0):] {
		names = append(names, t.name)
	}
	return names
}

// topic is a channel or pattern that has subscribers.
type topic struct {
	name        string
	head        []byte // what its messages begin with
	subscribers []*Subscriber

	// The topics of its kind, by age. One that is removed keeps its link to the
	// older ones, so that a Listing that has stopped at it can go on.
	older, newer *topic

	// For a pattern.
	node  *node
	place int  // in node's topics
	exact bool // reaching node proves a match
}

// Hub holds all subscriptions. The zero value is empty.
type Hub struct {
	topics   [kinds]map[string]*topic
	newest   [kinds]*topic
	patterns index
	clients  int
	body     resp.Writer
}

// Subscribe adds a subscription, unless it exists.
func (h *Hub) Subscribe(s *Subscriber, kind Kind, name string) {
	t := h.topics[kind][name]
	if _, ok := s.places[kind][t]; ok {
		return
	}
	if t == nil {
		t = h.addTopic(kind, name)
	}
	if !s.Active() {
		h.clients++
	}
	if s.places[kind] == nil {
		s.places[kind] = map[*topic]place{}
	}
	s.places[kind][t] = place{len(t.subscribers), len(s.topics[kind])}
	t.subscribers, s.topics[kind] = append(t.subscribers, s), append(s.topics[kind], t)
}

// Has reports whether a subscription exists.
func (h *Hub) Has(s *Subscriber, kind Kind, name string) bool {
	_, ok := s.places[kind][h.topics[kind][name]]
	return ok
}

var heads = [kinds][]byte{Channel: []byte("*3\r\n$7\r\nmessage\r\n"), Shard: []byte("*3\r\n$8\r\nsmessage\r\n")}

func (h *Hub) addTopic(kind Kind, name string) *topic {
	t := &topic{name: name, head: heads[kind], older: h.newest[kind]}
	if t.older != nil {
		t.older.newer = t
	}
	if kind == Pattern {
		var w resp.Writer
		w.Array(4)
		w.String("pmessage")
		w.String(name)
		t.head = w.Buf
		h.patterns.add(t)
	}
	if h.topics[kind] == nil {
		h.topics[kind] = map[string]*topic{}
	}
	h.topics[kind][name], h.newest[kind] = t, t
	return t
}

func (h *Hub) removeTopic(kind Kind, t *topic) {
	delete(h.topics[kind], t.name)
	if kind == Pattern {
		h.patterns.remove(t)
	}
	if t.older != nil {
		t.older.newer = t.newer
	}
	if t.newer != nil {
		t.newer.older = t.older
	} else {
		h.newest[kind] = t.older
	}
	t.newer = nil
}

// Unsubscribe removes a subscription, if it exists.
func (h *Hub) Unsubscribe(s *Subscriber, kind Kind, name string) {
	t := h.topics[kind][name]
	at, ok := s.places[kind][t]
	if !ok {
		return
	}
	other := fillFromEnd(&t.subscribers, at.inTopic)
	other.places[kind][t] = place{at.inTopic, other.places[kind][t].inSubscriber}
	moved := fillFromEnd(&s.topics[kind], at.inSubscriber)
	s.places[kind][moved] = place{s.places[kind][moved].inTopic, at.inSubscriber}
	delete(s.places[kind], t)
	if s.Count(kind) == 0 {
		s.places[kind], s.topics[kind] = nil, nil
	}
	if !s.Active() {
		h.clients--
	}
	if len(t.subscribers) == 0 {
		h.removeTopic(kind, t)
	}
}

// fillFromEnd removes an item from a list by moving the last one, which it
// returns, to its index.
func fillFromEnd[T any](list *[]*T, index int) *T {
	last := len(*list) - 1
	moved := (*list)[last]
	(*list)[index] = moved
	*list = slices.Delete(*list, last, last+1)
	return moved
}

// Leave removes up to n of a subscriber's subscriptions.
func (h *Hub) Leave(s *Subscriber, n int) {
	for kind := range kinds {
		for ; n > 0 && s.Count(kind) > 0; n-- {
			h.Unsubscribe(s, kind, s.topics[kind][s.Count(kind)-1].name)
		}
	}
}

// Listening reports whether Publish could reach anyone.
func (h *Hub) Listening() bool { return h.Topics(Channel)+h.Topics(Pattern) > 0 }

// Publish sends a message to a channel's subscribers, then to those of each
// pattern that matches, and returns the number of deliveries.
func (h *Hub) Publish(channel, message []byte) int {
	n := h.send(h.topics[Channel][string(channel)], channel, message)
	if h.Topics(Pattern) > 0 {
		for _, t := range h.patterns.match(channel) {
			n += h.send(t, channel, message)
		}
	}
	h.forget()
	return n
}

// PublishShard is Publish for a shard channel, which no pattern matches.
func (h *Hub) PublishShard(channel, message []byte) int {
	defer h.forget()
	return h.send(h.topics[Shard][string(channel)], channel, message)
}

func (h *Hub) send(t *topic, channel, message []byte) int {
	if t == nil {
		return 0
	}
	if len(h.body.Buf) == 0 {
		h.body.Bulk(channel)
		h.body.Bulk(message)
	}
	for _, s := range t.subscribers {
		s.Receiver.Push(t.head, h.body.Buf)
	}
	return len(t.subscribers)
}

// forget drops the encoded message, and its buffer too if that is large.
func (h *Hub) forget() {
	h.body.Buf = h.body.Buf[:0]
	if cap(h.body.Buf) > 64<<10 {
		h.body.Buf = nil
	}
}

// Clients counts the subscribers that have a subscription.
func (h *Hub) Clients() int { return h.clients }

// Topics counts the channels or patterns that have a subscriber.
func (h *Hub) Topics(kind Kind) int { return len(h.topics[kind]) }

// Subscribers counts the subscribers of one channel or pattern.
func (h *Hub) Subscribers(kind Kind, name string) int {
	if t := h.topics[kind][name]; t != nil {
		return len(t.subscribers)
	}
	return 0
}

func (t *topic) matches(channel []byte) bool {
	return t.exact && len(channel) > 0 || glob.Match(t.name, channel)
}

// Message is a published message on its way between servers.
type Message struct {
	Channel, Body []byte
	Shard         bool
}
