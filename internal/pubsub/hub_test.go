package pubsub

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/glob"
	"github.com/knell-broker/knell/internal/redis/resp"
)

type inbox []string

func (in *inbox) Push(head, body []byte) { *in = append(*in, string(head)+string(body)) }

func frame(parts ...string) string {
	var w resp.Writer
	w.Strings(parts)
	return string(w.Buf)
}

func randomText(r *rand.Rand, pieces ...string) string {
	var s strings.Builder
	for range r.IntN(7) {
		s.WriteString(pieces[r.IntN(len(pieces))])
	}
	return s.String()
}

// The model tries every subscription against every message.
func TestAgainstTryingEveryPattern(t *testing.T) {
	type subscription struct {
		who  int
		kind Kind
		name string
	}
	for seed := range uint64(5) {
		r := rand.New(rand.NewPCG(seed, 2))
		var hub Hub
		var inboxes [3]inbox
		var subscribers [3]Subscriber
		for i := range subscribers {
			subscribers[i].Receiver = &inboxes[i]
		}
		model := map[subscription]bool{}
		for range 1500 {
			s := subscription{r.IntN(3), Kind(r.IntN(2)), randomText(r, "a", "b", "ab", "*", "*", "?", "[ab]", "[^a]", `\*`, "[", `\`)}
			hub.Subscribe(&subscribers[s.who], s.kind, s.name)
			model[s] = true
			if len(model) > 150 {
				for _, name := range subscribers[s.who].Names(s.kind) {
					if r.IntN(4) == 0 {
						hub.Unsubscribe(&subscribers[s.who], s.kind, name)
						delete(model, subscription{s.who, s.kind, name})
					}
				}
			}

			channel := randomText(r, "a", "b", "ab", "*", "c")
			var want [3]inbox
			for s := range model {
				if s.kind == Channel && s.name == channel {
					want[s.who] = append(want[s.who], frame("message", channel, "m"))
				} else if s.kind == Pattern && glob.Match(s.name, []byte(channel)) {
					want[s.who] = append(want[s.who], frame("pmessage", s.name, channel, "m"))
				}
			}
			inboxes = [3]inbox{}
			require.Equal(t, len(want[0])+len(want[1])+len(want[2]), hub.Publish([]byte(channel), []byte("m")))
			for i := range want {
				require.ElementsMatch(t, want[i], inboxes[i], "seed %d, channel %q", seed, channel)
			}
		}

		for i := range subscribers {
			hub.Leave(&subscribers[i], len(model))
		}
		root := hub.patterns.root
		assert.False(t, hub.Listening())
		assert.True(t, len(root.literals) == 0 && root.one == nil && root.star == nil, "nodes were left behind")
	}
}

func TestAListingSurvivesChanges(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var hub Hub
	var s Subscriber
	steady, listed := map[string]bool{}, map[string]bool{}
	for i := range 1000 {
		steady[fmt.Sprint(i)] = true
		hub.Subscribe(&s, Channel, fmt.Sprint(i))
	}
	for listing, done := hub.List(Channel), false; !done; {
		var names []string
		names, done = listing.Next(3)
		for _, name := range names {
			require.True(t, hub.Has(&s, Channel, name) && !listed[name], name)
			listed[name] = true
		}
		for range 5 {
			name := fmt.Sprint(r.IntN(1000))
			delete(steady, name)
			hub.Unsubscribe(&s, Channel, name)
			hub.Subscribe(&s, Channel, fmt.Sprint(r.IntN(1000)))
		}
	}
	require.NotEmpty(t, steady)
	assert.Subset(t, listed, steady)
	all, _ := hub.List(Channel).Next(1000)
	assert.ElementsMatch(t, s.Names(Channel), all)
}

func TestPatternsWithManyWildcards(t *testing.T) {
	var hub Hub
	s := Subscriber{Receiver: new(inbox)}
	hub.Subscribe(&s, Pattern, strings.Repeat("a*", 200)+"b")
	assert.Equal(t, 0, hub.Publish([]byte(strings.Repeat("a", 5000)), nil))
	assert.Equal(t, 1, hub.Publish([]byte(strings.Repeat("a", 5000)+"b"), nil))
}

func TestOnlyTheMatchingTenantIsVisited(t *testing.T) {
	var hub Hub
	s := Subscriber{Receiver: new(inbox)}
	for i := range 10_000 {
		hub.Subscribe(&s, Pattern, fmt.Sprintf("__keyspace@*__:tenant:%d:*", i))
	}
	assert.Equal(t, 1, hub.Publish([]byte("__keyspace@3__:tenant:42:token"), []byte("set")))
	assert.Len(t, hub.patterns.stars, 2)
}
