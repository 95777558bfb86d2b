package command

import (
	"slices"

	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/internal/redis/glob"
)

func pubSubCommands() []spec {
	const query, listen = pubSub | anytime, pubSub | anytime | noScript | subscribed
	return []spec{
		{"subscribe", -2, listen, nil, subscribe(pubsub.Channel), "channel...", "Listens to channels."},
		{"psubscribe", -2, listen, nil, subscribe(pubsub.Pattern), "pattern...", "Listens to the channels that match patterns."},
		{"ssubscribe", -2, listen, allKeys(notKey), subscribe(pubsub.Shard), "shardchannel...", "Listens to shard channels."},
		{"unsubscribe", -1, listen, nil, unsubscribe(pubsub.Channel), "[channel...]", "Stops listening to some channels, or all."},
		{"punsubscribe", -1, listen, nil, unsubscribe(pubsub.Pattern), "[pattern...]", "Stops listening to some patterns, or all."},
		{"sunsubscribe", -1, listen, allKeys(notKey), unsubscribe(pubsub.Shard), "[shardchannel...]", "Stops listening to some shard channels, or all."},
		{"publish", 3, query | fast | mayWrite, nil, publish(false), "channel message", "Sends a message to a channel."},
		{"spublish", 3, query | fast | mayWrite, key(notKey), publish(true), "shardchannel message", "Sends a message to a shard channel."},
		{"pubsub", -2, 0, nil, nil, "", "Looks into subscriptions."},
		{"pubsub|channels", -2, query, nil, listChannels(pubsub.Channel), "[pattern]", "Lists the channels that have subscribers."},
		{"pubsub|shardchannels", -2, query, nil, listChannels(pubsub.Shard), "[pattern]", "Lists the shard channels that have subscribers."},
		{"pubsub|numsub", -2, query, nil, countSubscribers(pubsub.Channel), "[channel...]", "Counts the subscribers of channels."},
		{"pubsub|shardnumsub", -2, query, nil, countSubscribers(pubsub.Shard), "[shardchannel...]", "Counts the subscribers of shard channels."},
		{"pubsub|numpat", 2, query, nil, countPatterns, "", "Counts the patterns that have subscribers."},
	}
}

// notKey marks a shard channel, which cluster clients route as they would a key.
const notKey = "not_key"

func subscribe(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		s := c.session
		return c.inSteps(forEach(c.args[1:], func(arg []byte) {
			if s.closed {
				return
			}
			// A right may be taken away between two steps. That ends the connection,
			// as it would if the subscription had been made.
			if !s.user.MayUseChannel(arg, kind == pubsub.Pattern) {
				s.link.Kill()
				return
			}
			name := string(arg)
			c.hub.Subscribe(&s.subscriber, kind, name)
			c.confirm(kind, &name)
		}))
	}
}

func unsubscribe(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		s := &c.session.subscriber
		leave := func(name string) {
			c.hub.Unsubscribe(s, kind, name)
			c.confirm(kind, &name)
		}
		switch {
		case len(c.args) > 1:
			c.beginSteps(forEach(c.args[1:], func(arg []byte) { leave(string(arg)) }))
		case s.Count(kind) == 0:
			c.confirm(kind, nil)
		default:
			c.beginSteps(func() bool {
				for _, name := range slices.Sorted(slices.Values(s.Some(kind, stepSize))) {
					leave(name)
				}
				return s.Count(kind) == 0
			})
		}
		return nil
	}
}

// confirm reports a change of subscriptions, and how many there now are.
func (c *call) confirm(kind pubsub.Kind, name *string) {
	c.out.Push(3)
	c.out.String(c.command.name)
	if name == nil {
		c.out.Null()
	} else {
		c.out.String(*name)
	}
	s := &c.session.subscriber
	if kind == pubsub.Shard {
		c.out.Count(s.Count(pubsub.Shard))
	} else {
		c.out.Count(s.Count(pubsub.Channel) + s.Count(pubsub.Pattern))
	}
}

func listChannels(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		if len(c.args) > 3 {
			return c.wrongSubcommand()
		}
		patterns, listing := toStrings(c.args[2:]), c.hub.List(kind)
		return c.gather(func() ([]string, bool, error) {
			names, done := listing.Next(stepSize)
			return slices.DeleteFunc(names, func(name string) bool {
				return len(patterns) > 0 && !glob.Match(patterns[0], []byte(name))
			}), done, nil
		}, func() {})
	}
}

func countSubscribers(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		c.out.Array(2 * len(c.args[2:]))
		return c.inSteps(forEach(c.args[2:], func(name []byte) {
			c.out.Bulk(name)
			c.out.Count(c.hub.Subscribers(kind, string(name)))
		}))
	}
}

func countPatterns(c *call) error { return c.count(c.hub.Topics(pubsub.Pattern)) }
