package datadir

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"syscall"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// StateName is the file for the feed's state: a line of JSON, and a line with
// the CRC-32 of that JSON in hex.
const StateName = "feed.state"

// Version 1 has only journal, synced, history, base, delivered and anchor.
const stateVersion = 2

// State is what the feed's file holds.
type State struct {
	backlog.State

	Journal uint64 `json:"journal"`           // its ID
	Synced  uint64 `json:"synced"`            // the position up to which it would survive power loss
	Written uint64 `json:"written,omitempty"` // and up to which it would survive the end of the process

	Name string `json:"name,omitempty"` // the data set's, which is in its NATS stream's
	Fed  bool   `json:"fed,omitempty"`  // the feed has been on

	// Cut says that the journal has lost its end, and the feed is yet to say so.
	Cut bool `json:"cut,omitempty"`

	// Boot is the ID of the system's boot while a server runs that could lose
	// acknowledged writes with the machine. Otherwise it is "".
	Boot string `json:"boot,omitempty"`

	// Copied says that the file is not the one that was written, but a copy of it.
	// Unidentified says that its format is too old to tell.
	Copied, Unidentified bool `json:"-"`
}

type stateFile struct {
	Version int `json:"version"`
	State
	File string `json:"file,omitempty"` // the identity of the file itself
}

func withChecksum(line []byte) []byte {
	return fmt.Appendf(nil, "%s\n%08x\n", line, crc32.ChecksumIEEE(line))
}

// ballastName is a file that is given up to make room for the state. On a full
// disk the bridge could otherwise store no anchor, and so deliver nothing.
const ballastName = "ballast"

func keepBallast(dir vfs.Dir) {
	w, err := dir.Append(ballastName, 0)
	if err != nil {
		return
	}
	_, _ = w.Write(make([]byte, 32<<10)) // whatever fits will help
	_ = w.Close()
}

// SaveState stores the state of a journal's feed durably.
func SaveState(dir vfs.Dir, s State) error {
	fill := func(w vfs.Writer) error {
		line, err := json.Marshal(stateFile{stateVersion, s, vfs.Identity(dir, StateName+vfs.TempSuffix)})
		if err == nil {
			_, err = w.Write(withChecksum(line))
		}
		return err
	}
	err := vfs.Replace(dir, StateName, fill)
	if errors.Is(err, syscall.ENOSPC) && dir.Remove(ballastName) == nil {
		err = vfs.Replace(dir, StateName, fill)
	}
	return err
}

// loadState returns nil if there is no state, or only an earlier journal's.
func loadState(dir vfs.Dir, journalID uint64) (_ *State, synced uint64, _ error) {
	s, err := ReadState(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, 0, nil
	case err != nil || s.Journal != journalID:
		return nil, 0, err
	}
	return s, s.Synced, nil
}

// ReadState returns the stored state.
func ReadState(dir vfs.Dir) (*State, error) {
	data, err := vfs.ReadFile(dir, StateName)
	if err != nil {
		return nil, err
	}
	var f stateFile
	line, _, _ := bytes.Cut(data, []byte("\n"))
	err = json.Unmarshal(line, &f)
	known := f.Version >= 1 && f.Version <= stateVersion
	switch {
	case !bytes.Equal(data, withChecksum(line)), err != nil && known:
		return nil, &journal.Damage{Name: StateName, Path: dir.Path(StateName), Reason: "it fails its checksum"}
	case !known:
		return nil, fmt.Errorf("%s has format version %d, and this Knell reads up to version %d: use a newer Knell", dir.Path(StateName), f.Version, stateVersion)
	}
	if f.File != vfs.Identity(dir, StateName) {
		f.Copied, f.Unidentified = f.Version > 1, f.Version == 1
	}
	return &f.State, nil
}
