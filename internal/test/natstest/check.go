package natstest

import (
	"errors"
	"fmt"

	"github.com/knell-broker/knell/notify"
)

// Check runs all three checkers.
func Check(events []Stored, history string, from, to uint64) error {
	return errors.Join(Ordered(events), Once(events), Complete(events, history, from, to))
}

// Ordered checks that no event comes after a later one of the same history.
func Ordered(events []Stored) error {
	highest := make(map[string]uint64)
	for _, e := range events {
		if before := highest[e.History()]; e.Seq < before {
			return fmt.Errorf("not ordered: %s is at position %d, after number %d", e.ID, e.Position, before)
		}
		highest[e.History()] = e.Seq
	}
	return nil
}

// Once checks that no two messages have the same ID.
func Once(events []Stored) error {
	positions := make(map[string]uint64, len(events))
	for _, e := range events {
		if other, seen := positions[e.ID]; seen {
			return fmt.Errorf("not once: %s is at positions %d and %d", e.ID, other, e.Position)
		}
		positions[e.ID] = e.Position
	}
	return nil
}

// Complete checks that a history's numbers from to to are all there. It is
// strict: an event that a gap names is missing all the same.
func Complete(events []Stored, history string, from, to uint64) error {
	present := make(map[uint64]bool, len(events))
	for _, e := range events {
		if e.History() == history && (e.Event != notify.Gap || e.To < e.Seq) {
			present[e.Seq] = true
		}
	}
	for seq := from; seq <= to; seq++ {
		if !present[seq] {
			return fmt.Errorf("not complete: %s-%d is missing", history, seq)
		}
	}
	return nil
}
