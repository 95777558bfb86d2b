// Package wiring is how the knell command gives the broker, which does not link
// NATS, the parts that do.
package wiring

import (
	"context"

	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/internal/replicaset"
)

// NATS is those parts.
type NATS struct {
	Relay Relay

	// With replicate yes:
	Log     replicaset.Log
	Deliver func(context.Context) // runs the bridge for one term as the primary
}

// Relay carries published messages between servers.
type Relay interface {
	// Run gives hear what others send, until ctx is done.
	Run(ctx context.Context, hear func(pubsub.Message))
	Send(pubsub.Message) error
	Connected() bool
}
