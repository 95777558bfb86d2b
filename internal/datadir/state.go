package datadir

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"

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
	History   string `json:"history"`
	Base      uint64 `json:"base"`
	Delivered uint64 `json:"delivered"`
	Anchor    []byte `json:"anchor"`
}

func withChecksum(line []byte) []byte {
	return fmt.Appendf(nil, "%s\n%08x\n", line, crc32.ChecksumIEEE(line))
}

// SaveState stores the state of a journal's feed, durably.
func SaveState(dir vfs.Dir, journalID uint64, s backlog.State) error {
	line, err := json.Marshal(stateFile{stateVersion, journalID, s.History, s.Base, s.Delivered, s.Anchor})
	if err != nil {
		return err
	}
	return vfs.Replace(dir, StateName, func(w vfs.Writer) error {
		_, err := w.Write(withChecksum(line))
		return err
	})
}

// loadState returns nil if there is no state, or only an earlier journal's.
func loadState(dir vfs.Dir, journalID uint64) (*backlog.State, error) {
	data, err := vfs.ReadFile(dir, StateName)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var f stateFile
	line, _, _ := bytes.Cut(data, []byte("\n"))
	switch err := json.Unmarshal(line, &f); {
	case !bytes.Equal(data, withChecksum(line)), err != nil && f.Version == stateVersion:
		return nil, &journal.Damage{Name: StateName, Path: dir.Path(StateName), Reason: "it fails its checksum"}
	case f.Version != stateVersion:
		return nil, fmt.Errorf("%s has format version %d, and this Knell reads version %d: use a newer Knell", dir.Path(StateName), f.Version, stateVersion)
	case f.Journal != journalID:
		return nil, nil
	}
	return &backlog.State{History: f.History, Base: f.Base, Delivered: f.Delivered, Anchor: f.Anchor}, nil
}
