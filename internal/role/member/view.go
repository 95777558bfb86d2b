package member

import (
	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
)

// Sharing implements server.Role.
func (*Member) Sharing() engine.Sharing {
	return engine.Sharing{AllChannels: true, AnnouncesSwitch: true}
}

// Standing implements server.Role.
func (m *Member) Standing(l *server.Locked) admin.Standing { return m.view(l) }

// view returns the replica set as this server sees it.
func (m *Member) view(l *server.Locked) *admin.Set {
	set := &admin.Set{View: m.node.View(), Leading: m.term != nil, Loading: l.Engine.Loading(), HandingOver: m.handover != nil}
	if !set.Leading && set.Primary.Addr() == set.Self.Addr() { // it was, and knows of no other yet
		set.Primary = replicaset.Server{}
	}
	return set
}

// CutOff reports whether the log has shown no sign of a primary lately.
func (m *Member) CutOff(l *server.Locked) bool { return !m.view(l).Linked() }

// Report implements server.Role.
func (m *Member) Report(l *server.Locked, r *status.Report) {
	set := m.view(l)
	r.Adrift = !set.Leading && !set.Linked()
	r.Set = &status.Set{
		Leading: set.Leading, Loading: set.Loading, Linked: set.Linked(), Candidates: len(set.Candidates()),
		Offset: set.Offset, SinceSnapshot: set.SinceSnapshot, Damages: set.Damages, Losses: set.Losses,
	}
	if set.Damage != nil {
		r.Set.Damage = set.Damage.Reason
	}
	if set.Primary.ID != "" {
		r.Set.Primary = set.Primary.Addr()
	}
}
