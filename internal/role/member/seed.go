package member

import (
	"fmt"
	"io"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/server"
	"github.com/knell-broker/knell/internal/storage/datadir"
	"github.com/knell-broker/knell/internal/storage/store"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// findSeed returns the ID of the replica set that the directory is in. If it is in none,
// findSeed returns what it holds, which is mostly nothing, for a new replica set to begin with.
func findSeed(l *server.Locked, dir *store.Directory) (set uint64, _ *replicaset.Seed, err error) {
	if err := dir.Hold(); err != nil {
		return 0, nil, err
	}
	if set, err = datadir.SetID(dir.Files); err != nil || set != 0 {
		return set, nil, err
	}
	keys, feed := keyspace.New(l.Config.Databases, new(notify.Notifier), nil), backlog.New(l.Config.MaxBacklog(), false)
	keys.SetTime(l.Keys.Now())
	found, err := dir.Read(keys, feed)
	if err != nil {
		return 0, nil, err
	}
	dir.ResumeHistory(feed, nil, found, l.Config, vfs.Boot())
	if waiting := feed.Status().Events; waiting > 0 {
		return 0, nil, fmt.Errorf("%s has %d events that NATS has not taken: run it without replicate until feed_backlog_events is 0, and then seed the set",
			dir.Path(), waiting)
	}
	keys.ShowEvents() // so that every member has the stream, whether or not it shows it

	seed := &replicaset.Seed{LastEvent: found.LastEvent, Feed: feed.State(), Write: func(w io.Writer) error {
		return datadir.StartSaving(keys, datadir.Mark{}).Write(w, func(step func()) error { step(); return nil })
	}}
	if found.Snapshot.Keys > 0 || found.Records > 0 {
		seed.Refusal = fmt.Errorf("%s holds a single server's data, which cannot seed the set %s because that exists already: "+
			"join it with an empty --dir, or seed a set with another --name", dir.Path(), l.Config.Name)
	}
	return 0, seed, nil
}
