package journal

import (
	"bytes"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/storage/record"
	"github.com/knell-broker/knell/internal/storage/vfs"
	"github.com/knell-broker/knell/internal/test/faultfs"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// Package broker crashes and fails every file operation in turn.

const firstFile = "journal-00000000000000000001.log"

func create(t testing.TB, policy Policy, segmentSize int64) (*Journal, *faultfs.Dir) {
	dir := faultfs.New()
	l, err := Create(dir, Identity{ID: 1}, 1)
	require.NoError(t, err)
	j, err := Open(l, policy, segmentSize)
	require.NoError(t, err)
	return j, dir
}

// sample is the record at a position. Every other one has an event.
func sample(position uint64) *record.Commit {
	r := &record.Commit{Position: position, LastEvent: position / 2, Events: []byte{}, Effects: fmt.Append(nil, "effects of ", position)}
	if position%2 == 0 {
		r.Count, r.Events = 1, fmt.Append(nil, "event ", position/2, ";")
	}
	return r
}

func write(t testing.TB, j *Journal, records int) {
	for range records {
		r := sample(j.Last() + 1)
		j.Append(r)
		require.NoError(t, j.Wait(r.Position))
	}
}

func overwrite(t testing.TB, dir vfs.Dir, name string, data []byte) {
	require.NoError(t, vfs.Replace(dir, name, func(w vfs.Writer) error {
		_, err := w.Write(data)
		return err
	}))
}

// reread replays a journal of one segment, and checks each record.
func reread(t *testing.T, data []byte) (*Layout, error) {
	dir := faultfs.New()
	overwrite(t, dir, firstFile, data)
	l, err := Find(dir)
	if err != nil {
		return nil, err
	}
	return l, l.Replay(0, func(r *record.Commit) error {
		require.Equal(t, sample(r.Position), r)
		return nil
	})
}

func segmentOf(t testing.TB, records int) []byte {
	j, dir := create(t, Never, 0)
	write(t, j, records)
	require.NoError(t, j.Close())
	data, err := vfs.ReadFile(dir, firstFile)
	require.NoError(t, err)
	return data
}

func TestAnyCutIsATornTail(t *testing.T) {
	whole, kept := segmentOf(t, 5), 0
	for size := segmentHeaderSize; size <= len(whole); size++ {
		boundary := size == len(segmentOf(t, kept+1))
		if boundary {
			kept++
		}
		l, err := reread(t, whole[:size])
		require.NoError(t, err)
		require.EqualValues(t, kept, l.Last())
		require.Equal(t, boundary || size == segmentHeaderSize, l.Torn == nil)
	}
}

func TestZerosOrGarbageAtTheEndAreATornTail(t *testing.T) {
	for _, tail := range [][]byte{make([]byte, 24), make([]byte, 4096), bytes.Repeat([]byte("junk"), 50)} {
		l, err := reread(t, append(segmentOf(t, 3), tail...))
		require.NoError(t, err)
		assert.EqualValues(t, len(segmentOf(t, 3)), l.Torn.Offset)
	}
}

// The last record too may have been acknowledged, so it is not just cut.
func TestAnyFlippedBitIsDamage(t *testing.T) {
	whole := segmentOf(t, 4)
	for bit := range 8 * len(whole) {
		data := bytes.Clone(whole)
		data[bit/8] ^= 1 << (bit % 8)
		_, err := reread(t, data)
		var d *Damage
		require.ErrorAs(t, err, &d, "bit %d", bit)
		require.Equal(t, firstFile, d.Name)
		require.True(t, int(d.Offset) <= bit/8 && bit/8 < int(d.Offset)+60, "byte %d, offset %d", bit/8, d.Offset)
	}
}

func TestAMissingSegmentIsDamage(t *testing.T) {
	j, dir := create(t, Always, 200)
	write(t, j, 20)
	require.NoError(t, j.Close())
	names, err := dir.List()
	require.NoError(t, err)
	require.NoError(t, dir.Remove(names[2]))
	l, err := Find(dir)
	require.NoError(t, err)
	assert.ErrorContains(t, l.Replay(0, func(*record.Commit) error { return nil }), names[3]+" is damaged at offset 0: the records from")
}

func TestCommitsShareASync(t *testing.T) {
	j, dir := create(t, Always, 0)
	var syncs atomic.Int32
	dir.Hook(func(op, _ string) error {
		if op == "sync" {
			syncs.Add(1)
		}
		return nil
	})
	for position := range uint64(50) {
		j.Append(sample(position + 1))
	}
	var waiters sync.WaitGroup
	for position := range uint64(50) {
		waiters.Go(func() { assert.NoError(t, j.Wait(position+1)) })
	}
	waiters.Wait()
	assert.LessOrEqual(t, syncs.Load(), int32(2)) // the background may add one
	require.NoError(t, j.Close())
}

func TestAFailedWriteIsRetriedAndAFailedSyncIsNot(t *testing.T) {
	j, dir := create(t, Always, 0)
	failOnly := func(failing string) {
		dir.Hook(func(op, _ string) error {
			if op == failing {
				return errors.New("no")
			}
			return nil
		})
	}
	failOnly("write")
	j.Append(sample(1))
	require.Error(t, j.Wait(1))
	unwritten, _ := j.Unwritten()
	assert.Equal(t, sample(1).Effects, unwritten)
	failOnly("")
	testkit.Eventually(t, "the write is made", func() bool { return j.Trouble() == nil })
	require.NoError(t, j.Wait(1))

	failOnly("sync")
	j.Append(sample(2))
	require.Error(t, j.Wait(2))
	failOnly("")
	assert.Error(t, j.Wait(2))
	assert.True(t, j.Trouble().Stuck)
	assert.Error(t, j.Close())
}

func TestCompactionKeepsWantedEvents(t *testing.T) {
	j, dir := create(t, Always, 300)
	write(t, j, 40)
	require.NoError(t, j.Roll())
	before, _ := j.Size(0)
	const want = "event 11;event 12;event 13;event 14;event 15;"
	for _, keep := range []uint64{1, 11} {
		require.NoError(t, j.Compact(40, keep))
		for range 2 { // the second time goes back
			events, err := j.Events(21, 25)
			require.NoError(t, err)
			more, err := j.Events(26, 31)
			require.NoError(t, err)
			assert.Equal(t, want, string(events)+string(more))
		}
		after, _ := j.Size(0)
		assert.Less(t, after, before*2/3)
		before = after
	}
	require.NoError(t, j.Compact(40, 21))
	require.NoError(t, j.Close())
	names, err := dir.List()
	require.NoError(t, err)
	assert.Equal(t, []string{"journal-00000000000000000041.log"}, names)
}

func FuzzReplay(f *testing.F) {
	f.Add(segmentOf(f, 3)[segmentHeaderSize:], false)
	f.Add(segmentOf(f, 3)[segmentHeaderSize:], true)
	header := segmentOf(f, 0)
	f.Fuzz(func(t *testing.T, records []byte, reseal bool) {
		records = bytes.Clone(records)
		// Without good checksums the fuzzer would get no further than them.
		for rest := records; reseal && len(rest) >= frameSize && frame(rest).length() <= uint64(len(rest)-frameSize); {
			end := frameSize + frame(rest).length()
			seal(rest[:end])
			rest = rest[end:]
		}
		dir := faultfs.New()
		overwrite(t, dir, firstFile, append(bytes.Clone(header), records...))
		l, err := Find(dir)
		require.NoError(t, err)
		var next uint64 = 1
		err = l.Replay(0, func(r *record.Commit) error {
			require.Equal(t, next, r.Position)
			next++
			return nil
		})
		if err != nil {
			require.ErrorAs(t, err, new(*Damage))
		}
	})
}
