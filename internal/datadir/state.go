package datadir

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"syscall"

	"github.com/knell-broker/knell/internal/backlog"
	"github.com/knell-broker/knell/internal/journal"
	"github.com/knell-broker/knell/internal/vfs"
)

// StateName is the file for the feed's state: a line of JSON, and a line with
// the CRC-32 of that JSON in hex.
const StateName = "feed.state"

const stateVersion = 1

type stateFile struct {
	Version   int    `json:"version"`
	Journal   uint64 `json:"journal"`
	Synced    uint64 `json:"synced"`
	History   string `json:"history"`
	Base      uint64 `json:"base"`
	Delivered uint64 `json:"delivered"`
	Anchor    []byte `json:"anchor"`
}

func withChecksum(line []byte) []byte {
	return fmt.Appendf(nil, "%s\n%08x\n", line, crc32.ChecksumIEEE(line))
}

// ballastName is a file that is given up to make room for the state. On a full
// disk the bridge could otherwise store no anchor, and so deliver nothing.
const ballastName = "ballast"

func keepBallast(dir vfs.Dir) {
	if w, err := dir.Append(ballastName, 0); err == nil {
		_, _ = w.Write(make([]byte, 32<<10)) // whatever fits will help
		_ = w.Close()
	}
}

// SaveState stores the state of a journal's feed durably, with a position up to
// which the journal is synced.
func SaveState(dir vfs.Dir, journalID, synced uint64, s backlog.State) error {
	line, err := json.Marshal(stateFile{stateVersion, journalID, synced, s.History, s.Base, s.Delivered, s.Anchor})
	if err != nil {
		return err
	}
	fill := func(w vfs.Writer) error {
		_, err := w.Write(withChecksum(line))
		return err
	}
	if err = vfs.Replace(dir, StateName, fill); errors.Is(err, syscall.ENOSPC) && dir.Remove(ballastName) == nil {
		err = vfs.Replace(dir, StateName, fill)
	}
	return err
}

// loadState returns nil if there is no state, or only an earlier journal's.
func loadState(dir vfs.Dir, journalID uint64) (_ *backlog.State, synced uint64, _ error) {
	data, err := vfs.ReadFile(dir, StateName)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, 0, nil
	} else if err != nil {
		return nil, 0, err
	}
	var f stateFile
	line, _, _ := bytes.Cut(data, []byte("\n"))
	switch err := json.Unmarshal(line, &f); {
	case !bytes.Equal(data, withChecksum(line)), err != nil && f.Version == stateVersion:
		return nil, 0, &journal.Damage{Name: StateName, Path: dir.Path(StateName), Reason: "it fails its checksum"}
	case f.Version != stateVersion:
		return nil, 0, fmt.Errorf("%s has format version %d, and this Knell reads version %d: use a newer Knell", dir.Path(StateName), f.Version, stateVersion)
	case f.Journal != journalID:
		return nil, 0, nil
	}
	return &backlog.State{History: f.History, Base: f.Base, Delivered: f.Delivered, Anchor: f.Anchor}, f.Synced, nil
}
