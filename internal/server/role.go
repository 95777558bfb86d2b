package server

import (
	"time"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/monitor/status"
)

// A Role is a server's place among others. It decides whether clients may write,
// whether this server expires keys, and what ROLE and INFO say.
//
// A role calls [Locked.Lead] or [Locked.Follow] in Open, and again whenever that changes.
// The methods that take a *Locked run under the engine lock, and must not wait.
type Role interface {
	// Open follows the store's Open. Nothing else runs meanwhile, so here alone it may
	// wait while it holds the engine lock.
	Open(*Server) error

	// Start is called as the server begins to serve.
	Start(*Locked)

	// Check opens each hold of the lock. If it halts the server, the store is not asked.
	Check(*Locked) Condition

	// CutOff reports whether the server has lost touch with whoever delivers its feed.
	CutOff(*Locked) bool

	// Sharing says what the role asks of pub/sub. It is called once, before Open.
	Sharing() engine.Sharing

	// Standing and HandOver serve ROLE, FAILOVER and their kin; see [admin.Role].
	Standing(*Locked) admin.Standing
	HandOver(l *Locked, asker *engine.Session, successor string, patience time.Duration, done func(error))

	// Report fills in the role's part of the status.
	Report(*Locked, *status.Report)

	// Shutdown serves the command of that name. It must call [Locked.Stop], now or soon.
	Shutdown(l *Locked, save bool)

	// Resign is the first step of closing, while clients are still connected. Close
	// comes when they have all gone, and before the store's Close.
	Resign()
	Close() error
}

// Lead makes this the server that numbers events and stores what clients ask of the feed.
func (l *Locked) Lead() {
	l.following = false
	l.selection.resume()
}

// Follow says that events come from another server, already numbered.
func (l *Locked) Follow() { l.following = true }
