// Package wiring declares what the knell command hands to the broker in order to
// use NATS. It lets the broker work with NATS without importing it, so that a
// program that embeds the broker does not have to link NATS.
package wiring

import (
	"context"

	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/internal/replicaset"
)

// NATS holds the parts of a server that need NATS.
type NATS struct {
	Relay Relay

	// These are for a member of a replica set (replicate yes).
	Log     replicaset.Log
	Deliver func(context.Context) // runs the bridge for one term as the primary
}

// Relay carries published messages between servers.
type Relay interface {
	// Run calls hear with each message that another server sends, until ctx is
	// done.
	Run(ctx context.Context, hear func(pubsub.Message))
	Send(pubsub.Message) error
	Connected() bool
}
