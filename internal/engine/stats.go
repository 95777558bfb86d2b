package engine

import (
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/pubsub"
)

type counts struct {
	commands, errors, connections, failedLogins uint64
	withheldAll, withheldSome                   uint64 // notifications; see Withheld
}

// Commands returns the number of commands run.
func (e *Engine) Commands() uint64 { return e.commands }

// Subscribers counts the sessions that have a subscription.
func (e *Engine) Subscribers() int { return e.hub.Clients() }

// Started returns when the engine was made.
func (e *Engine) Started() time.Time { return e.started }

// Stats is what INFO says of the engine.
type Stats struct {
	Errors, Connections, FailedLogins uint64 // since the start, or since ResetStats

	Sessions, Blocked, Tracking       int // clients now
	Channels, Patterns, ShardChannels int // that have subscribers
	TrackedKeys, Scripts              int
}

// Stats takes a look at every session.
func (e *Engine) Stats() Stats {
	stats := Stats{
		Errors: e.errors, Connections: e.connections, FailedLogins: e.failedLogins,
		Sessions: len(e.sessions), TrackedKeys: len(e.tracked), Scripts: len(e.scripts),
		Channels: e.hub.Topics(pubsub.Channel), Patterns: e.hub.Topics(pubsub.Pattern), ShardChannels: e.hub.Topics(pubsub.Shard),
	}
	for _, s := range e.sessions {
		if s.blocked != nil {
			stats.Blocked++
		}
		if s.tracking != nil {
			stats.Tracking++
		}
	}
	return stats
}

// ResetStats zeroes the counts of the engine, its commands and its keyspace.
func (e *Engine) ResetStats() {
	e.keys.ResetStats()
	e.counts = counts{}
	for _, cmd := range e.table.Sorted(true) {
		cmd.Usage = command.Usage{}
	}
}
