package engine

import (
	"bytes"
	"slices"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/internal/redis/glob"
)

// Sharing is what a server's role asks of pub/sub. With the zero Sharing, only the
// channels that nats-channels names cross between servers.
type Sharing struct {
	AllChannels     bool // every channel crosses, since a client may be connected to any of the servers
	AnnouncesSwitch bool // the server calls AnnounceSwitch, so clients must not publish on that channel
}

// switchChannel is where Sentinel-aware clients hear of a new primary.
const switchChannel = "+switch-master"

// ownChannels begin the names on which a server speaks for itself. They never
// cross between servers, so that no NATS client can forge an expiry.
var ownChannels = []string{"__keyspace@", "__keyevent@", "__redis__:", withheldChannel, switchChannel}

// shares reports whether a channel's messages go to and come from other servers.
func (e *Engine) shares(channel []byte) bool {
	if !e.sharing.AllChannels && !slices.ContainsFunc(e.config.NATS.Channels, func(p string) bool { return glob.Match(p, channel) }) {
		return false
	}
	return !slices.ContainsFunc(ownChannels, func(prefix string) bool { return bytes.HasPrefix(channel, []byte(prefix)) })
}

func publish(shard bool) func(*Call) error {
	return func(c *Call) error {
		m := pubsub.Message{Channel: c.Args[1], Body: c.Args[2], Shard: shard}
		if c.Engine.sharing.AnnouncesSwitch && string(m.Channel) == switchChannel {
			return command.Errorf("only the server publishes on %s, since it redirects clients", switchChannel)
		}
		if c.Engine.shares(m.Channel) {
			c.Engine.host.Share(m)
		}
		return c.Count(c.Engine.deliver(m))
	}
}

func (e *Engine) deliver(m pubsub.Message) (receivers int) {
	if m.Shard {
		return e.hub.PublishShard(m.Channel, m.Body)
	}
	return e.hub.Publish(m.Channel, m.Body)
}

// Hear gives subscribers a message from elsewhere, and reports whether its
// channel is one that this server shares.
func (e *Engine) Hear(m pubsub.Message) bool {
	shared := e.shares(m.Channel)
	if shared {
		e.deliver(m)
	}
	return shared
}

// AnnounceSwitch tells this server's subscribers that the primary has moved.
func (e *Engine) AnnounceSwitch(message []byte) { e.hub.Publish([]byte(switchChannel), message) }
