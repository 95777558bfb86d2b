package broker

import (
	"fmt"
	"io"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// findSeed returns the ID of the set that the directory is in, or else what it
// holds, which is mostly nothing, for a new set to begin with.
func (s *Server) findSeed() (set uint64, _ *replicaset.Seed, err error) {
	if err := s.lockDir(); err != nil {
		return 0, nil, err
	}
	if set, err = datadir.SetID(s.dir); err != nil || set != 0 {
		return set, nil, err
	}
	keys, feed := keyspace.New(s.config.Databases, new(notify.Notifier), nil), backlog.New(s.config.MaxBacklog(), false)
	keys.SetTime(s.clock.Now())
	found, err := s.readDir(keys, feed)
	if err != nil {
		return 0, nil, err
	}
	s.resumeHistory(feed, nil, found)
	if waiting := feed.Status().Events; waiting > 0 {
		return 0, nil, fmt.Errorf("%s has %d events that NATS has not taken: run it without replicate until feed_backlog_events is 0, and then seed the set",
			s.dirPath, waiting)
	}
	keys.ShowEvents() // so that every member has the stream, whether or not it shows it

	seed := &replicaset.Seed{LastEvent: found.LastEvent, Feed: feed.State(), Write: func(w io.Writer) error {
		return datadir.StartSaving(keys, datadir.Mark{}).Write(w, func(step func()) error { step(); return nil })
	}}
	if found.Snapshot.Keys > 0 || found.Records > 0 {
		seed.Refusal = fmt.Errorf("%s holds a single server's data, which cannot seed the set %s because that exists already: "+
			"join it with an empty --dir, or seed a set with another --name", s.dirPath, s.config.Name)
	}
	return 0, seed, nil
}

// rejectMember keeps a single server from starting on a set's stale backups.
func (s *Server) rejectMember() error {
	set, err := datadir.SetID(s.dir)
	if set != 0 {
		err = fmt.Errorf("%s belongs to a replica set, whose data is in NATS: use replicate yes; "+
			"to leave the set, run SAVE on this server, stop it and remove %s", s.dirPath, s.dir.Path(datadir.SetName))
	}
	return err
}
