package natstest_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/notify"
)

func events(history string, seqs ...uint64) (stored []natstest.Stored) {
	for _, seq := range seqs {
		stored = append(stored, natstest.Stored{Message: wire.Message{ID: fmt.Sprint(history, "-", seq), Seq: seq}})
	}
	return stored
}

func TestEachCheckerCatchesItsOwnFault(t *testing.T) {
	dropped := events("a", 1, 2, 3)
	dropped[1].Event, dropped[1].From, dropped[1].To = notify.Gap, 2, 2
	for name, c := range map[string]struct {
		events                  []natstest.Stored
		ordered, once, complete bool
	}{
		"sound":                     {events("a", 1, 2, 3), true, true, true},
		"after another history":     {append(events("b", 1, 9), events("a", 1, 2, 3)...), true, true, true},
		"swapped":                   {events("a", 1, 3, 2), false, true, true},
		"doubled":                   {events("a", 1, 2, 2, 3), true, false, true},
		"with a hole":               {events("a", 1, 3), true, true, false},
		"with a gap for the hole":   {dropped, true, true, false},
		"finished by other history": {append(events("a", 1, 2), events("b", 3)...), true, true, false},
	} {
		assert.Equal(t, c.ordered, natstest.Ordered(c.events) == nil, name)
		assert.Equal(t, c.once, natstest.Once(c.events) == nil, name)
		assert.Equal(t, c.complete, natstest.Complete(c.events, "a", 1, 3) == nil, name)
		assert.Equal(t, c.ordered && c.once && c.complete, natstest.Check(c.events, "a", 1, 3) == nil, name)
	}
}
