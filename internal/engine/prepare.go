package engine

import (
	"bytes"

	"github.com/knell-broker/knell/internal/command"
)

// Prefetch prepares for a pipeline. It guesses that each first argument is a key,
// or if the pipeline begins and ends on one key, that a member follows it.
func (e *Engine) Prefetch(s *Session, commands [][][]byte) {
	first, last, at := commands[0], commands[len(commands)-1], 1
	if len(first) > 2 && len(last) > 2 && bytes.Equal(first[1], last[1]) {
		at = 2
		if command.Is(first[0], "zadd") || command.Is(first[0], "zincrby") {
			at = 3 // after the score
		}
	}
	names := e.prefetching[:0]
	for _, args := range commands[:min(len(commands), len(e.prefetching))] {
		if len(args) > at {
			names = append(names, args[at])
		}
	}
	db := e.keys.DB(s.db)
	if at == 1 {
		db.Prefetch(names)
	} else {
		db.PrefetchMembers(first[1], names)
	}
	clear(names)
}

// preparation is the search of a request's keys for hashes that have a mass of
// due fields. A write must announce those before its own event, and would
// otherwise expire them all in its one hold of the lock.
type preparation struct {
	keys    []keyInUse
	next    int
	expired bool // in this pass over keys
	passes  int
}

// keyInUse is a key, and how many due fields its command may find there.
type keyInUse struct {
	name    []byte
	mostDue int
}

const (
	// A write expires the due fields that it finds. A read only passes over them.
	mostDueForWrite = 128
	mostDueForRead  = 1024

	// mostPasses keeps a request from waiting for ever while more fields fall due.
	mostPasses = 3
)

// Prepare must come before Execute. If it returns false it has done a step of
// work that the request would otherwise do all at once, and must be called again
// after others have had the lock.
func (e *Engine) Prepare(s *Session, args [][]byte) (ready bool) {
	s.noteDebugRequest(args)
	if e.keys.FieldsDue() && e.running == nil && !e.loading && s.LoggedIn() {
		if s.preparing == nil {
			s.preparing = &preparation{keys: e.keysToPrepare(s, args)}
		}
		if !s.preparing.step(e) {
			return false
		}
	}
	s.preparing = nil
	return true
}

func (p *preparation) step(e *Engine) (done bool) {
	for end := min(p.next+command.StepSize, len(p.keys)); p.next < end; p.next++ {
		k := p.keys[p.next]
		if e.keys.ExpireExcessFields(k.name, k.mostDue) {
			p.expired = true
			return false
		}
	}
	if p.next == len(p.keys) && p.expired && p.passes < mostPasses {
		p.next, p.expired, p.passes = 0, false, p.passes+1
		return false
	}
	return p.next == len(p.keys)
}

// keysToPrepare returns the keys that a request is about to use. It leaves out
// those of quick reads, such as HGET, which pass over due fields at no cost.
func (e *Engine) keysToPrepare(s *Session, args [][]byte) (keys []keyInUse) {
	requests := [][][]byte{args}
	if s.multi != nil {
		if cmd := e.table.Lookup(args); cmd == nil || cmd.Name != "exec" {
			return nil
		}
		requests = s.multi.queue
	}
	for _, args := range requests {
		cmd := e.table.Lookup(args)
		if cmd == nil || !cmd.Accepts(len(args)) || cmd.Flags&(command.ReadOnly|command.Fast) == command.ReadOnly|command.Fast {
			continue
		}
		mostDue := mostDueForWrite
		if cmd.Flags&command.ReadOnly != 0 {
			mostDue = mostDueForRead
		}
		for name := range cmd.KeysIn(args) {
			keys = append(keys, keyInUse{name, mostDue})
		}
	}
	return keys
}
