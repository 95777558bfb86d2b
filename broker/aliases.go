package broker

import (
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/nats/wiring"
)

// These let a program name the types in this package's signatures. They serve the
// knell command, and their fields are not a stable API.
type (
	// Wiring is the parts of a server that link NATS.
	Wiring = wiring.NATS
	// Report is a server's state at one moment.
	Report = status.Report
	// Activity is the detail that the live page shows.
	Activity = status.Activity
	// StreamReport is what a bridge has seen of its stream and that stream's consumers.
	StreamReport = status.Stream
)
