package status

import (
	"time"

	"github.com/knell-broker/knell/internal/histogram"
)

// Journal is the state of the journal.
type Journal struct {
	Bytes     int64
	Syncs     histogram.Histogram
	LastSave  time.Time
	SaveError bool
}
