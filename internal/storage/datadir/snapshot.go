package datadir

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/keyspace"
)

// SnapshotName is the snapshot's file.
const SnapshotName = "dump.rdb"

// The auxiliary field that holds a Mark, and its layout.
const (
	markField   = "knell"
	markVersion = 1
	markFormat  = "version=%d journal=%x position=%d event=%d"
)

// eventsField holds the stream of events as DUMP gives it, out of Redis' sight.
const eventsField = "knell-events"

// notePrefix begins the name of each field that holds one of the keyspace's notes.
const notePrefix = "knell-note-"

// Mark is the moment at which a snapshot was taken. It is zero if the server
// had no journal.
type Mark struct {
	Journal   uint64 // its ID
	Position  uint64
	LastEvent uint64
}

// Snapshot describes the snapshot in a directory. It is zero if there is none.
type Snapshot struct {
	Mark
	Size     int64
	Keys     int64
	Remarks  []string // for the operator: what the load corrected or passed over
	checksum uint64
}

func loadSnapshot(dir vfs.Dir, keys *keyspace.Keyspace) (s Snapshot, err error) {
	in, err := dir.Open(SnapshotName)
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	} else if err != nil {
		return s, err
	}
	defer in.Close()
	if s, err = ReadSnapshot(vfs.Stream(in), in.Size(), keys.Load); err != nil {
		return s, fmt.Errorf("cannot load %s: %w", dir.Path(SnapshotName), err)
	}
	return s, nil
}

// ReadSnapshot gives load each key of a snapshot, and then the stream of events
// and the notes.
func ReadSnapshot(in io.Reader, size int64, load func(*rdb.Entry) error) (s Snapshot, err error) {
	file, err := rdb.Read(in, size, func(e *rdb.Entry) error {
		s.Keys++
		return load(e)
	})
	if err == nil {
		s.Size, s.Remarks, s.checksum = size, file.Notes, file.Checksum
		s.Mark, err = parseMark(file.Aux[markField])
	}
	if err == nil && file.Aux[eventsField] != "" {
		events := rdb.Entry{DB: keyspace.EventsDB, Name: []byte(keyspace.EventsKey)}
		events.Value, err = rdb.Restore([]byte(file.Aux[eventsField]))
		if err == nil {
			err = load(&events)
		}
	}
	if err == nil {
		err = loadNotes(file.Aux, load)
	}
	return s, err
}

func loadNotes(fields map[string]string, load func(*rdb.Entry) error) error {
	for field, text := range fields {
		name, isNote := strings.CutPrefix(field, notePrefix)
		if !isNote || name == keyspace.EventsKey {
			continue
		}
		if err := load(&rdb.Entry{DB: keyspace.EventsDB, Name: []byte(name), Value: rdb.Value{Text: []byte(text)}}); err != nil {
			return err
		}
	}
	return nil
}

func parseMark(text string) (m Mark, err error) {
	if text == "" {
		return m, nil
	}
	var v int
	_, err = fmt.Sscanf(text, markFormat, &v, &m.Journal, &m.Position, &m.LastEvent)
	if v != markVersion {
		err = fmt.Errorf("it has format version %d, and this Knell reads version %d: use a newer Knell", v, markVersion)
	}
	return m, err
}
