package journal

import "cmp"

// Trouble is a reason to append no more changes, or no more of some kind.
type Trouble struct {
	Err error
	// Stuck means that Wait fails for records that were appended.
	Stuck bool
	// Unsynced means that Wait fails for records that Unwritten does not give.
	Unsynced bool
	// Freeing means that only changes that add data must be refused. Deletes and
	// expiry may go on.
	Freeing bool
}

// Trouble returns nil if there is none, and the same pointer while it is the same.
func (j *Journal) Trouble() *Trouble {
	return cmp.Or(j.syncErr.Load(), j.writeErr.Load(), j.suspension.Load(), j.outdated.Load(), j.shortage.Load())
}

// Suspend makes an error the journal's trouble, until it is called with nil.
// The records that were appended are still written.
func (j *Journal) Suspend(err error) {
	switch t := j.suspension.Load(); {
	case err == nil:
		j.suspension.Store(nil)
	case t == nil:
		j.suspension.Store(&Trouble{Err: err})
	}
}

// RollError returns why the last attempt to begin a segment failed, or nil. The
// journal goes on in the segment that it has.
func (j *Journal) RollError() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.rollErr
}
