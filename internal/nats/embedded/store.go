package embedded

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/nats-io/nats-server/v2/server"
)

// removedStream returns the name of a stream whose files are gone, or "". Files
// are also missing for a moment while a stream is created, purged or deleted, so
// they must be missing at several looks in a row.
func (s *Server) removedStream(ctx context.Context) string {
	const looks = 5
	suspects := s.streamsWithoutFiles()
	for range looks - 1 {
		if len(suspects) == 0 || !sleep(ctx, lookEvery) {
			return ""
		}
		still := s.streamsWithoutFiles()
		suspects = slices.DeleteFunc(suspects, func(name string) bool { return !slices.Contains(still, name) })
	}
	if len(suspects) == 0 {
		return ""
	}
	return suspects[0]
}

func (s *Server) streamsWithoutFiles() (names []string) {
	for _, stream := range s.streams() {
		dir := filepath.Join(s.opts.Dir, server.JetStreamStoreDir, server.DEFAULT_GLOBAL_ACCOUNT, "streams", stream.Name)
		_, err := os.Stat(filepath.Join(dir, server.JetStreamMetaFile))
		removed := errors.Is(err, fs.ErrNotExist) || stream.State.Msgs > 0 && lacksBlocks(filepath.Join(dir, "msgs"))
		if removed && stream.Config.Storage == server.FileStorage {
			names = append(names, stream.Name)
		}
	}
	return names
}

// lacksBlocks reports whether dir surely has none of the files that hold messages.
func lacksBlocks(dir string) bool {
	files, err := os.ReadDir(dir)
	if err != nil {
		return errors.Is(err, fs.ErrNotExist)
	}
	return !slices.ContainsFunc(files, func(f fs.DirEntry) bool { return filepath.Ext(f.Name()) == ".blk" })
}

// streams returns the streams that NATS has open.
func (s *Server) streams() (streams []server.StreamDetail) {
	report, err := s.running.Load().Jsz(&server.JSzOptions{Accounts: true, Streams: true, Config: true})
	if err != nil {
		return nil
	}
	for _, account := range report.AccountDetails {
		streams = append(streams, account.Streams...)
	}
	return streams
}
