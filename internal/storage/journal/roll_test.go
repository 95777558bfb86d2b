package journal

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/internal/test/faultfs"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func refuseNewFiles(op, _ string) error {
	if op == "append" {
		return syscall.EMFILE
	}
	return nil
}

func replayed(t *testing.T, dir vfs.Dir) *Layout {
	l, err := Find(dir)
	require.NoError(t, err)
	require.NoError(t, l.Replay(0, func(r *record.Commit) error {
		require.Equal(t, sample(r.Position), r)
		return nil
	}))
	return l
}

func TestAFailedRollIsReportedAndLosesNothing(t *testing.T) {
	j, dir := create(t, Always, 100)
	dir.Hook(refuseNewFiles)
	write(t, j, 10)
	require.ErrorIs(t, j.RollError(), syscall.EMFILE)
	assert.Nil(t, j.Trouble())

	dir.Hook(nil)
	require.NoError(t, j.Roll())
	require.NoError(t, j.RollError())
	require.NoError(t, j.Close())
	assert.EqualValues(t, 10, replayed(t, dir).Last())
}

// firstFormat returns a directory with one segment of version 1, and that segment.
func firstFormat(t *testing.T, records int) (*faultfs.Dir, []byte) {
	dir, s := faultfs.New(), segment{first: 1, version: 1}
	data := append(s.header(Identity{ID: 1}), segmentOf(t, records)[segmentHeaderSize:]...)
	overwrite(t, dir, firstFile, data)
	return dir, data
}

func TestNothingIsAppendedToTheFirstFormat(t *testing.T) {
	for _, records := range []int{0, 3} {
		dir, before := firstFormat(t, records)
		j, err := Open(replayed(t, dir), Always, 0)
		require.NoError(t, err)
		write(t, j, 2)
		require.NoError(t, j.Close())

		l := replayed(t, dir)
		newest := l.segments[len(l.segments)-1]
		assert.EqualValues(t, []uint64{2, uint64(records) + 1, uint64(records) + 2}, []uint64{uint64(newest.version), newest.first, newest.last})
		if records > 0 {
			after, err := vfs.ReadFile(dir, firstFile)
			require.NoError(t, err)
			assert.Equal(t, before, after)
		}
	}
}

func TestWritesWaitUntilTheFirstFormatCanBeLeft(t *testing.T) {
	dir, before := firstFormat(t, 3)
	dir.Hook(func(op, name string) error {
		if name == firstFile {
			return nil
		}
		return refuseNewFiles(op, name)
	})
	j, err := Open(replayed(t, dir), Always, 0)
	require.NoError(t, err)
	require.ErrorIs(t, j.Trouble().Err, syscall.EMFILE)
	j.Append(sample(4))
	require.Error(t, j.Wait(4))

	dir.Hook(nil)
	testkit.Eventually(t, "a new segment takes the record", func() bool { return j.Trouble() == nil })
	require.NoError(t, j.Close())
	assert.EqualValues(t, 4, replayed(t, dir).Last())
	after, err := vfs.ReadFile(dir, firstFile)
	require.NoError(t, err)
	assert.Equal(t, before, after)
}
