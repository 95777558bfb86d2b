// Package alone is the role of a single server. It takes writes and expires keys from
// its start to its end, and has no one to hand over to.
package alone

import (
	"time"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/server"
)

// Role implements [server.Role].
type Role struct{ server *server.Server }

// Open implements server.Role.
func (r *Role) Open(s *server.Server) error {
	r.server = s
	l := s.Begin()
	defer l.Commit()
	l.Lead()
	return nil
}

// Start implements server.Role.
func (*Role) Start(*server.Locked) {}

// Check implements server.Role.
func (*Role) Check(*server.Locked) server.Condition { return server.Condition{} }

// CutOff implements server.Role.
func (*Role) CutOff(*server.Locked) bool { return false }

// Sharing implements server.Role.
func (*Role) Sharing() engine.Sharing { return engine.Sharing{} }

// Standing implements server.Role.
func (*Role) Standing(*server.Locked) admin.Standing { return admin.Alone{} }

// HandOver implements server.Role.
func (*Role) HandOver(_ *server.Locked, _ *engine.Session, _ string, _ time.Duration, done func(error)) {
	done(command.Error("ERR FAILOVER requires connected replicas."))
}

// Report implements server.Role.
func (*Role) Report(*server.Locked, *status.Report) {}

// Shutdown implements server.Role.
func (*Role) Shutdown(l *server.Locked, save bool) { l.Stop(save) }

// Resign implements server.Role.
func (*Role) Resign() {}

// Close gives the bridge time to deliver what is left, since no other server will.
func (r *Role) Close() error {
	if d := r.server.Delivery; d != nil {
		d.Drain()
	}
	return nil
}
