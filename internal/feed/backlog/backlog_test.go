package backlog

import (
	"encoding/json"
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheBridgeIsStoredAtTheTopAndOthersBesideIt(t *testing.T) {
	const bridge = `{"history":"old","base":1,"delivered":2,"anchor":"AQ==","later":[{"history":"new","base":4}],"unsent":5`
	var state State
	require.NoError(t, json.Unmarshal([]byte(bridge+"}"), &state))
	r := newRig(t, 1<<20, false)
	r.add(5)
	r.Resume(r.archive, &state, 5)
	r.checkpoint(true)
	assert.Equal(t, bridge+"}", string(r.archive.state))

	webhook := r.open("webhook")
	r.checkpoint(false)
	assert.Equal(t, bridge+`,"readers":[{"name":"webhook","history":"old","base":1,"delivered":2,"anchor":null,"later":[{"history":"new","base":4}]}]}`,
		string(r.archive.state))

	require.ErrorContains(t, r.Remove("webhook"), "is running")
	webhook.Close()
	require.NoError(t, r.Remove("webhook"))
	assert.Equal(t, bridge+"}", string(r.archive.state))
	require.ErrorContains(t, r.Remove("webhook"), "no reader named")
	require.ErrorIs(t, webhook.SetAnchor(nil), io.EOF)
	_, err := r.Open("web hook")
	require.ErrorContains(t, err, "cannot name a reader")
}

func TestEachReaderIsWoken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 1<<20, false)
		readers, results := []*Reader{r.OpenBridge(), r.open("webhook")}, make(chan error)
		readAll := func(seq uint64) {
			for _, reader := range readers {
				go func() {
					_, err := reader.Read(t.Context(), seq, 1)
					results <- err
				}()
			}
			synctest.Wait()
		}
		readAll(1)
		r.add(1)
		require.NoError(t, errors.Join(<-results, <-results))

		readAll(2)
		readers[1].Close()
		require.ErrorIs(t, <-results, io.EOF)
		r.Close()
		require.ErrorIs(t, <-results, io.EOF)
	})
}

func TestAReaderThatWaitsForTheDiskDelaysNoOther(t *testing.T) {
	r := newRig(t, 1<<20, false)
	r.Resume(r.archive, nil, 0)
	fast, slow := r.OpenBridge(), r.open("webhook")
	for range cachedSpans + 1 {
		r.now = r.now.Add(time.Second)
		r.add(1)
	}
	var meanwhile string
	r.archive.onLoad = func() {
		r.add(1)
		meanwhile = r.keyAt(fast, r.added)
	}
	assert.Equal(t, "1", r.keyAt(slow, 1))
	assert.Equal(t, "66", meanwhile)
}

func TestOneReadersDoubtSplitsTheHistoryForAll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, state := newRig(t, 1<<20, false), StateAfter(0)
		r.add(3)
		bridge, ahead, behind := r.OpenBridge(), r.open("ahead"), r.open("behind")
		r.Resume(r.archive, &state, 3)
		r.add(2)
		ahead.Delivered(5)
		result := make(chan error)
		go func() {
			_, err := ahead.Read(t.Context(), 6, 1)
			result <- err
		}()
		synctest.Wait()

		require.NoError(t, bridge.Settle(false))
		require.ErrorIs(t, <-result, ErrNewHistory)
		for _, reader := range []*Reader{bridge, behind} {
			assert.Equal(t, state.History, reader.History())
			assert.Equal(t, "3", r.keyAt(reader, 3))
			reader.Delivered(3)
			_, err := reader.Read(t.Context(), 4, 1)
			require.ErrorIs(t, err, ErrNewHistory)
		}
		for _, reader := range []*Reader{bridge, ahead, behind} {
			assert.Equal(t, r.Status().History, reader.History())
			assert.Equal(t, "4", r.keyAt(reader, 1))
		}
	})
}

func TestAReaderAheadOfTheJournalBeginsANewHistoryForAll(t *testing.T) {
	r := newRig(t, 1<<20, false)
	r.add(3)
	state := State{Position: Position{History: "old", Delivered: 1}, Readers: []NamedPosition{{"webhook", Position{History: "old", Delivered: 9}}}}
	require.True(t, r.Resume(r.archive, &state, 3))
	r.add(1)
	history, base := r.Numbering()
	assert.NotEqual(t, "old", history)
	assert.EqualValues(t, 3, base)
	assert.Equal(t, history, r.open("webhook").History())
	assert.Equal(t, "4", r.keyAt(r.open("webhook"), 1))
	assert.Equal(t, Position{History: "old", Delivered: 1, Later: []Sequel{{history, 3}}, Unsent: 4}, r.State().Position)

	state.Shorten(3)
	assert.EqualValues(t, 3, state.Readers[0].Delivered)
}

func TestAFollowerKeepsNothingForAReaderThatThePrimaryLacks(t *testing.T) {
	r, state := newRig(t, 1<<20, false), StateAfter(0)
	webhook := r.open("webhook")
	r.Reset(r.archive, state, 0)
	r.add(5)
	state.Delivered = 4
	r.Follow(state)
	assert.True(t, r.Passed(4))
	assert.Equal(t, state.History, webhook.History())
	assert.EqualValues(t, 1, webhook.Status().Events)
}

func TestTheStoreKeepsWhatAnUnstoredPositionNeeds(t *testing.T) {
	r := newRig(t, 1<<20, false)
	r.Resume(r.archive, nil, 0)
	bridge, webhook := r.OpenBridge(), r.open("webhook")
	r.add(5)
	bridge.Delivered(5)
	webhook.Delivered(2)
	r.checkpoint(false)
	webhook.Delivered(5)
	r.Trim(r.now)
	r.Trim(r.now.Add(retention + 1))

	r.archive.refusal = errors.New("the disk is full")
	keep, err := r.Checkpoint(false)
	require.ErrorIs(t, err, r.archive.refusal)
	assert.EqualValues(t, 3, keep)
	require.ErrorIs(t, webhook.Fork(6), r.archive.refusal)
	assert.Equal(t, bridge.History(), webhook.History())
	r.archive.refusal = nil
	assert.EqualValues(t, 6, r.checkpoint(false))
}

func TestEventsThatTheStoreLostAreCountedOnce(t *testing.T) {
	r := newRig(t, 1<<20, false)
	bridge, webhook := r.OpenBridge(), r.open("webhook")
	r.add(5)
	webhook.Delivered(3)
	require.EqualValues(t, 5, r.Lose(1, 1))
	r.keyAt(bridge, 1)
	r.keyAt(webhook, 4)
	assert.EqualValues(t, 5, bridge.Status().Dropped)
	assert.EqualValues(t, 2, webhook.Status().Dropped)
}

func TestWhatIsUndeliveredIsWhatTheSlowestReaderLacks(t *testing.T) {
	r := newRig(t, 1<<20, false)
	bridge, webhook := r.OpenBridge(), r.open("webhook")
	r.add(5)
	bridge.Delivered(5)
	webhook.Delivered(3)
	_, seq := r.FirstUndelivered()
	assert.EqualValues(t, 4, seq)
	assert.EqualValues(t, 2, r.Status().Events)
	assert.Len(t, r.Undelivered(), 1)
	assert.False(t, r.Passed(4))

	webhook.Delivered(5)
	_, seq = r.FirstUndelivered()
	assert.Zero(t, seq)
	assert.Empty(t, r.Undelivered())
}
