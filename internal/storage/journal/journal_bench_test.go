package journal_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/storage/journal"
	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/keyspace"
)

// BenchmarkAppend adds a commit of one SET to a real file, which is not synced.
// The commits of a batch share one write, as those of concurrent clients do.
func BenchmarkAppend(b *testing.B) {
	effects := record.AppendEffect(nil, &keyspace.Effect{Op: keyspace.OpSet, Key: []byte("token:123456"), Data: []byte("alice")})
	for _, batch := range []int{1, 64} {
		b.Run(fmt.Sprint("batch=", batch), func(b *testing.B) {
			layout, err := journal.Create(vfs.OS(b.TempDir()), journal.Identity{ID: 1}, 1)
			require.NoError(b, err)
			j, err := journal.Open(layout, journal.Never, 0)
			require.NoError(b, err)
			commit := record.Commit{Effects: effects}
			b.ReportAllocs()
			for i := 1; b.Loop(); i++ {
				j.Append(&commit)
				if i%batch != 0 {
					continue
				}
				if err := j.Wait(commit.Position); err != nil {
					b.Fatal(err)
				}
			}
			require.EqualValues(b, b.N, j.Last())
			require.NoError(b, j.Close())
		})
	}
}
