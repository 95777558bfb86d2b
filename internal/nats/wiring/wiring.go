// Package wiring declares what the knell command hands to the broker in order to
// use NATS. It lets the broker work with NATS without importing it, so that a
// program that embeds the broker does not have to link NATS.
package wiring

import (
	"context"

	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
)

// NATS holds the parts of a server that need NATS.
type NATS struct {
	Relay server.Relay

	// These are for a member of a replica set (replicate yes).
	Log     replicaset.Log
	Deliver func(context.Context) // runs the bridge for one term as the primary
}
