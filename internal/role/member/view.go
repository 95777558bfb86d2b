package member

import (
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
)

// Set implements server.Role.
func (m *Member) Set(*server.Locked) *command.Set {
	set := &command.Set{View: m.node.View(), Leading: m.term != nil, HandingOver: m.handover != nil}
	if !set.Leading && set.Primary.Addr() == set.Self.Addr() { // it was, and knows of no other yet
		set.Primary = replicaset.Server{}
	}
	return set
}

// CutOff reports whether the log has shown no sign of a primary lately.
func (m *Member) CutOff(l *server.Locked) bool { return !m.Set(l).Linked() }

// Report implements server.Role.
func (m *Member) Report(l *server.Locked, r *status.Report) {
	set := m.Set(l)
	r.Set = &status.Set{
		Leading: set.Leading, Loading: !m.ready, Linked: set.Linked(), Candidates: len(set.Candidates()),
		Offset: set.Offset, SinceSnapshot: set.SinceSnapshot, Damages: set.Damages, Losses: set.Losses,
	}
	if set.Damage != nil {
		r.Set.Damage = set.Damage.Reason
	}
	if set.Primary.ID != "" {
		r.Set.Primary = set.Primary.Addr()
	}
}
