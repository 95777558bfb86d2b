package server

import (
	"math/bits"

	"github.com/knell-broker/knell/internal/admin"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/notify"
)

var classNames = map[notify.Flags]string{
	notify.Generic: "generic", notify.String: "string", notify.List: "list", notify.Set: "set", notify.Hash: "hash",
	notify.SortedSet: "zset", notify.Stream: "stream", notify.Expired: "expired", notify.Evicted: "evicted",
	notify.New: "new", notify.KeyMiss: "keymiss",
}

// Status returns the server's state, for metrics and health checks.
func (s *Server) Status() *status.Report {
	l := s.enter()
	defer l.Unlock()
	l.setTime()
	return l.report()
}

// report builds the status. INFO, the metrics and the live page all show this one.
func (l *Locked) report() *status.Report {
	s := l.server
	r := &status.Report{Name: l.Config.Name, Now: l.Keys.Now(), Started: l.Engine.Started(), Stopping: l.closing, Loading: l.Engine.Loading()}
	if err := l.refusal(); err != nil && !l.following {
		r.Refusing = err.Error()
	}
	l.reportKeys(r)
	l.reportClients(r)

	saving := host{l}.Saving()
	r.Storage = status.Storage{
		LastSave: l.saves.finished, Saves: l.saves.count, Unsaved: l.unsaved(),
		Saving: saving&admin.ForBackup != 0, Compacting: saving&admin.ForCompaction != 0,
	}
	s.store.Report(l, r)
	s.role.Report(l, r)

	r.Selection = l.selection.status()
	if s.Delivery != nil {
		r.Feed = s.Delivery.status(l)
	}
	if s.sharer != nil {
		r.Shared = s.sharer.status()
	}
	return r
}

func (l *Locked) reportKeys(r *status.Report) {
	for i := range l.Keys.Databases() {
		r.Keys += int64(l.Keys.DB(i).Len())
		r.Volatile += int64(l.Keys.DB(i).Volatile())
	}
	r.Overdue, r.Lateness = int64(l.Keys.Overdue()), *l.Keys.Lateness()
	r.UsedMemory, r.MaxMemory = l.Keys.Used(), l.Config.MaxMemory
	r.Events = map[string]uint64{}
	stats := l.Keys.Stats()
	for class, name := range classNames {
		r.Events[name] = stats.Events[bits.TrailingZeros16(uint16(class))]
	}
}

func (l *Locked) reportClients(r *status.Report) {
	r.Clients, r.Subscribers, r.Commands = int64(len(l.clients.all)), int64(l.Engine.Subscribers()), l.Engine.Commands()
	r.QueuedOutput, r.RejectedClients = l.server.front.queuedOutput.Load(), l.clients.counts.rejected
	r.Withheld.NoKeys, r.Withheld.OtherKeys = l.Engine.Withheld()
	r.Disconnects = map[string]uint64{}
	for why := range reasons {
		r.Disconnects[string(why)] = l.clients.counts.dropped[why]
	}
}
