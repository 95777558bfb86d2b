package datadir

import (
	"fmt"
	"io"
	"strconv"

	"github.com/knell-broker/knell/internal/base/version"
	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/keyspace"
)

const (
	// portionSize bounds what one hold of the lock collects.
	portionSize = 64 << 10
	maxLent     = 64

	// syncEvery keeps the disk's queue short. One sync of a whole snapshot would
	// hold up the journal's for as long as it took.
	syncEvery = 1 << 20
)

// Saver writes a snapshot while the keyspace goes on changing.
type Saver struct {
	snapshot *keyspace.Snapshot
	filling  portion // guarded by the keyspace's lock
	writing  portion
	more     bool
}

// portion is some keys on their way to the file.
type portion struct {
	small rdb.Encoder
	large []keyspace.Item // lent, to be encoded outside the lock
}

// StartSaving fixes the moment of a snapshot. It needs the keyspace's lock, and
// must be followed by Finish or Write.
func StartSaving(keys *keyspace.Keyspace, mark Mark) *Saver {
	s := &Saver{more: true}
	e := &s.filling.small
	for i := range keys.Databases() {
		e.Newest = e.Newest || keys.DB(i).VolatileHashes() > 0
	}
	s.writing.small.Newest = e.Newest
	e.Header()
	e.Aux("redis-ver", []byte(version.Redis))
	e.Aux("ctime", strconv.AppendInt(nil, keys.Now().Unix(), 10))
	e.Aux(markField, fmt.Appendf(nil, markFormat, markVersion, mark.Journal, mark.Position, mark.LastEvent))
	s.snapshot = keys.Snapshot(func(item *keyspace.Item) {
		if item.Release != nil {
			s.filling.large = append(s.filling.large, *item)
		} else {
			encode(e, item)
		}
	})
	return s
}

func encode(e *rdb.Encoder, item *keyspace.Item) {
	switch {
	case item.DB != keyspace.EventsDB:
		e.Entry(&item.Entry)
	case string(item.Name) == keyspace.EventsKey:
		e.Aux(eventsField, rdb.DumpExactly(item.Value))
	default:
		e.Aux(notePrefix+string(item.Name), item.Text)
	}
}

// Finish writes the snapshot to a directory and returns its size. It calls ready
// before it replaces the old file, and an error from that abandons the snapshot.
func (s *Saver) Finish(dir vfs.Dir, locked func(step func()) error, ready func() error) (size int64, err error) {
	defer s.end(locked)
	err = vfs.Replace(dir, SnapshotName, func(file vfs.Writer) error {
		paced := &pacedFile{Writer: file}
		if err := s.Write(paced, locked); err != nil {
			return err
		}
		size = paced.size
		return ready()
	})
	return size, err
}

// Write writes the snapshot. It calls locked to run each short step under the
// keyspace's lock, and an error from that abandons the snapshot.
func (s *Saver) Write(out io.Writer, locked func(step func()) error) error {
	defer s.end(locked)
	w := rdb.NewWriter(out)
	for s.more {
		if err := locked(s.collect); err != nil {
			return err
		}
		if err := s.writing.write(w); err != nil {
			return err
		}
	}
	return w.End()
}

// end steps through what is left, since the keyspace needs the snapshot to end.
func (s *Saver) end(locked func(step func()) error) {
	s.writing.release()
	for s.more {
		_ = locked(s.collect)
		s.writing.release()
	}
}

func (s *Saver) collect() {
	for steps := 0; s.more && steps < 256 && len(s.filling.small.Buf) < portionSize && len(s.filling.large) < maxLent; steps++ {
		s.more = s.snapshot.Step()
	}
	s.writing, s.filling = s.filling, s.writing
}

func (p *portion) write(w *rdb.Writer) error {
	defer p.release()
	_, err := w.Write(p.small.Buf)
	for i := 0; i < len(p.large) && err == nil; i++ {
		p.small.Reset()
		encode(&p.small, &p.large[i])
		_, err = w.Write(p.small.Buf)
	}
	return err
}

func (p *portion) release() {
	for _, item := range p.large {
		item.Release()
	}
	p.small.Reset()
	p.large = nil
}

type pacedFile struct {
	vfs.Writer
	size, synced int64
}

func (f *pacedFile) Write(b []byte) (int, error) {
	n, err := f.Writer.Write(b)
	f.size += int64(n)
	if err == nil && f.size-f.synced >= syncEvery {
		f.synced, err = f.size, f.Sync()
	}
	return n, err
}
