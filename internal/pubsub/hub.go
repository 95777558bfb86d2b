// Package pubsub knows who is subscribed to what, and hands them messages.
//
// A message is encoded once, however many receive it. Patterns are indexed, so
// a publish costs what its matches cost. The package writes to no socket and
// never blocks. A Hub is not safe for concurrent use.
package pubsub

import (
	"maps"
	"slices"

	"github.com/knell-broker/knell/internal/glob"
	"github.com/knell-broker/knell/internal/resp"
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
	places   [kinds]map[string]int // its index in each topic's subscribers
}

// Count returns the number of subscriptions of one kind.
func (s *Subscriber) Count(kind Kind) int { return len(s.places[kind]) }

// Active reports whether there is any subscription.
func (s *Subscriber) Active() bool { return s.Count(Channel)+s.Count(Pattern)+s.Count(Shard) > 0 }

// Names lists the subscriptions of one kind, in order.
func (s *Subscriber) Names(kind Kind) []string { return slices.Sorted(maps.Keys(s.places[kind])) }

// topic is a channel or pattern that has subscribers.
type topic struct {
	name        string
	head        []byte // what its messages begin with
	subscribers []*Subscriber

	// For a pattern.
	node  *node
	exact bool // reaching node proves a match
}

// Hub holds all subscriptions. The zero value is empty.
type Hub struct {
	topics   [kinds]map[string]*topic
	patterns index
	clients  int
	body     resp.Writer
}

// Subscribe adds a subscription, unless it exists.
func (h *Hub) Subscribe(s *Subscriber, kind Kind, name string) {
	if _, ok := s.places[kind][name]; ok {
		return
	}
	t := h.topics[kind][name]
	if t == nil {
		t = h.addTopic(kind, name)
	}
	if !s.Active() {
		h.clients++
	}
	if s.places[kind] == nil {
		s.places[kind] = map[string]int{}
	}
	s.places[kind][t.name] = len(t.subscribers)
	t.subscribers = append(t.subscribers, s)
}

var heads = [kinds][]byte{Channel: []byte("*3\r\n$7\r\nmessage\r\n"), Shard: []byte("*3\r\n$8\r\nsmessage\r\n")}

func (h *Hub) addTopic(kind Kind, name string) *topic {
	t := &topic{name: name, head: heads[kind]}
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
	h.topics[kind][name] = t
	return t
}

// Unsubscribe removes a subscription, if it exists.
func (h *Hub) Unsubscribe(s *Subscriber, kind Kind, name string) {
	place, ok := s.places[kind][name]
	if !ok {
		return
	}
	t := h.topics[kind][name]
	last := t.subscribers[len(t.subscribers)-1]
	t.subscribers[place], last.places[kind][t.name] = last, place
	t.subscribers = slices.Delete(t.subscribers, len(t.subscribers)-1, len(t.subscribers))
	if delete(s.places[kind], name); !s.Active() {
		h.clients--
	}
	if len(t.subscribers) == 0 {
		delete(h.topics[kind], name)
		if kind == Pattern {
			h.patterns.remove(t)
		}
	}
}

// Leave removes all of a subscriber's subscriptions.
func (h *Hub) Leave(s *Subscriber) {
	for kind := range kinds {
		for name := range s.places[kind] {
			h.Unsubscribe(s, kind, name)
		}
		s.places[kind] = nil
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
	if h.body.Buf = h.body.Buf[:0]; cap(h.body.Buf) > 64<<10 {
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

// Names lists the channels that have a subscriber and that filter accepts.
func (h *Hub) Names(kind Kind, filter func(name string) bool) []string {
	var names []string
	for name := range h.topics[kind] {
		if filter(name) {
			names = append(names, name)
		}
	}
	return names
}

func (t *topic) matches(channel []byte) bool {
	return t.exact && len(channel) > 0 || glob.Match(t.name, channel)
}

// Message is a published message on its way between servers.
type Message struct {
	Channel, Body []byte
	Shard         bool
}
