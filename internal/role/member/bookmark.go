package member

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

const (
	bookmarkName    = "replica-set.place"
	bookmarkVersion = 1
	bookmarkEvery   = time.Second
)

// bookmark is a file that says how far a member has read its replica set's log.
// If NATS loses the log's end while every server is down, as when a whole site
// loses power, nothing else would show it.
type bookmark struct {
	Version int              `json:"version"`
	Set     uint64           `json:"set"`
	Reached replicaset.Place `json:"reached"`
}

// readBookmark returns the zero place if the directory has none for this replica set.
func readBookmark(dir vfs.Dir, set uint64) (replicaset.Place, error) {
	var b bookmark
	text, err := vfs.ReadFile(dir, bookmarkName)
	if errors.Is(err, fs.ErrNotExist) {
		return b.Reached, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &b)
	}
	switch {
	case err != nil:
		return b.Reached, fmt.Errorf("cannot read %s, which is safe to remove: %w", dir.Path(bookmarkName), err)
	case b.Version != bookmarkVersion:
		return b.Reached, fmt.Errorf("%s has format version %d, and this Knell reads version %d: use a newer Knell", dir.Path(bookmarkName), b.Version, bookmarkVersion)
	case b.Set != set:
		return replicaset.Place{}, nil
	}
	return b.Reached, nil
}

func (s *Store) keepBookmark() {
	set, reached := s.member.node.Bookmark()
	if set == 0 || time.Since(s.bookmarked) < bookmarkEvery {
		return
	}
	s.bookmarked = time.Now()
	text, _ := json.Marshal(bookmark{bookmarkVersion, set, reached}) // it has only numbers
	err := vfs.Copy(s.dir.Files, bookmarkName, strings.NewReader(string(text)+"\n"))
	s.dir.Note(&s.bookmarkErr, err, "cannot note how far the replica set's log has been read")
}
