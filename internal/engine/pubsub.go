package engine

import (
	"slices"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/internal/redis/glob"
)

func pubSubCommands() []spec {
	const query, listen = command.PubSub | command.Anytime, command.PubSub | command.Anytime | command.NoScript | command.Subscribed
	return []spec{
		{"subscribe", -2, listen, nil, subscribe(pubsub.Channel), "channel...", "Listens to channels."},
		{"psubscribe", -2, listen, nil, subscribe(pubsub.Pattern), "pattern...", "Listens to the channels that match patterns."},
		{"ssubscribe", -2, listen, command.AllKeys(command.NotKey), subscribe(pubsub.Shard), "shardchannel...", "Listens to shard channels."},
		{"unsubscribe", -1, listen, nil, unsubscribe(pubsub.Channel), "[channel...]", "Stops listening to some channels, or all."},
		{"punsubscribe", -1, listen, nil, unsubscribe(pubsub.Pattern), "[pattern...]", "Stops listening to some patterns, or all."},
		{"sunsubscribe", -1, listen, command.AllKeys(command.NotKey), unsubscribe(pubsub.Shard), "[shardchannel...]", "Stops listening to some shard channels, or all."},
		{"publish", 3, query | command.Fast | command.MayWrite, nil, publish(false), "channel message", "Sends a message to a channel."},
		{"spublish", 3, query | command.Fast | command.MayWrite, command.Key(command.NotKey), publish(true), "shardchannel message", "Sends a message to a shard channel."},
		{"pubsub", -2, 0, nil, nil, "", "Looks into subscriptions."},
		{"pubsub|channels", -2, query, nil, listChannels(pubsub.Channel), "[pattern]", "Lists the channels that have subscribers."},
		{"pubsub|shardchannels", -2, query, nil, listChannels(pubsub.Shard), "[pattern]", "Lists the shard channels that have subscribers."},
		{"pubsub|numsub", -2, query, nil, countSubscribers(pubsub.Channel), "[channel...]", "Counts the subscribers of channels."},
		{"pubsub|shardnumsub", -2, query, nil, countSubscribers(pubsub.Shard), "[shardchannel...]", "Counts the subscribers of shard channels."},
		{"pubsub|numpat", 2, query, nil, countPatterns, "", "Counts the patterns that have subscribers."},
	}
}

func subscribe(kind pubsub.Kind) func(*Call) error {
	return func(c *Call) error {
		s := c.Session
		return c.InSteps(command.ForEach(c.Args[1:], func(arg []byte) {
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
			c.Engine.hub.Subscribe(&s.subscriber, kind, name)
			c.confirm(kind, &name)
		}))
	}
}

func unsubscribe(kind pubsub.Kind) func(*Call) error {
	return func(c *Call) error {
		s := &c.Session.subscriber
		leave := func(name string) {
			c.Engine.hub.Unsubscribe(s, kind, name)
			c.confirm(kind, &name)
		}
		switch {
		case len(c.Args) > 1:
			c.beginSteps(command.ForEach(c.Args[1:], func(arg []byte) { leave(string(arg)) }))
		case s.Count(kind) == 0:
			c.confirm(kind, nil)
		default:
			c.beginSteps(func() bool {
				for _, name := range slices.Sorted(slices.Values(s.Some(kind, command.StepSize))) {
					leave(name)
				}
				return s.Count(kind) == 0
			})
		}
		return nil
	}
}

// confirm reports a change of subscriptions, and how many there now are.
func (c *Call) confirm(kind pubsub.Kind, name *string) {
	c.Out.Push(3)
	c.Out.String(c.Command.Name)
	if name == nil {
		c.Out.Null()
	} else {
		c.Out.String(*name)
	}
	s := &c.Session.subscriber
	if kind == pubsub.Shard {
		c.Out.Count(s.Count(pubsub.Shard))
	} else {
		c.Out.Count(s.Count(pubsub.Channel) + s.Count(pubsub.Pattern))
	}
}

func listChannels(kind pubsub.Kind) func(*Call) error {
	return func(c *Call) error {
		if len(c.Args) > 3 {
			return c.WrongSubcommand()
		}
		patterns, listing := command.ToStrings(c.Args[2:]), c.Engine.hub.List(kind)
		return c.Gather(func() ([]string, bool, error) {
			names, done := listing.Next(command.StepSize)
			return slices.DeleteFunc(names, func(name string) bool {
				return len(patterns) > 0 && !glob.Match(patterns[0], []byte(name))
			}), done, nil
		}, func() {})
	}
}

func countSubscribers(kind pubsub.Kind) func(*Call) error {
	return func(c *Call) error {
		c.Out.Array(2 * len(c.Args[2:]))
		return c.InSteps(command.ForEach(c.Args[2:], func(name []byte) {
			c.Out.Bulk(name)
			c.Out.Count(c.Engine.hub.Subscribers(kind, string(name)))
		}))
	}
}

func countPatterns(c *Call) error { return c.Count(c.Engine.hub.Topics(pubsub.Pattern)) }
