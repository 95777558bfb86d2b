package replicaset

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/record"
)

// harms are what can happen to a log that once had the length before.
var harms = map[string]func(l *memoryLog, before int){
	"purged":      func(l *memoryLog, _ int) { l.trimmed = uint64(len(l.messages)) },
	"emptied":     func(l *memoryLog, _ int) { l.messages = nil },
	"rolled back": func(l *memoryLog, before int) { l.messages = l.messages[:before] },
	"a hole":      func(l *memoryLog, before int) { l.messages[before].data = nil },
	"no snapshot": func(l *memoryLog, _ int) { clear(l.objects) },
}

// harm has the primary write "a", and once the follower has that, harms the log.
func (r *rig) harm(name string, primary *server, first func()) {
	var before int
	r.log.edit(func() { before = len(r.log.messages) })
	require.NoError(r, primary.write("a"))
	r.pass(2 * time.Second)
	first()
	r.log.edit(func() { harms[name](r.log, before) })
}

func TestThePrimaryRefusesWritesUntilItHasMendedTheLog(t *testing.T) {
	for name := range harms {
		simulate(t, func(r *rig, primary, follower *server) {
			r.harm(name, primary, func() {})
			r.pass(2 * time.Second)
			require.Error(r, primary.write("refused"), name)
			newcomer := r.add()
			assert.Zero(r, newcomer.loads, name)
			assert.NotNil(r, newcomer.View().Damage, name)
			assert.Equal(r, ">a", follower.data(), name)

			primary.compact()
			r.pass(2 * time.Second)
			require.NoError(r, primary.write("b"), name)
			assert.False(r, primary.serving().AfterLoss, name)
			assert.EqualValues(r, 1, primary.View().Damages, name)
			r.pass(2 * testLease) // in which the log is trimmed
			for _, s := range []*server{primary, follower, newcomer, r.add()} {
				assert.Equal(r, ">ab", s.data(), name)
				assert.Nil(r, s.View().Damage, name)
				assert.Zero(r, s.View().Losses, name)
			}
		})
	}
}

func TestAFollowerMendsTheLogIfThePrimaryIsGone(t *testing.T) {
	for _, name := range []string{"purged", "rolled back", "a hole", "no snapshot"} {
		simulate(t, func(r *rig, primary, follower *server) {
			r.harm(name, primary, func() {
				require.NoError(r, primary.kill())
				r.pass(time.Second)
			})
			r.pass(2*testLease + 2*time.Second)
			require.NotNil(r, follower.serving(), name)
			assert.Equal(r, name == "rolled back", follower.serving().AfterLoss, name)
			assert.Equal(r, name == "rolled back", follower.View().Losses == 1, name)
			follower.compact()
			assert.Equal(r, ">a", r.add().data(), name)
		})
	}
}

func TestADraftFromBeforeABreakIsNotAnnounced(t *testing.T) {
	simulate(t, func(r *rig, primary, _ *server) {
		draft := primary.serving().Draft(0)
		require.NoError(r, draft.Upload(writing(">"), nil))
		r.harm("rolled back", primary, func() {})
		require.NoError(r, draft.Announce(backlog.State{}))
		assert.Zero(r, r.add().loads)
		assert.NotNil(r, primary.View().Damage)
	})
}

func TestNoBreakDeposesAPrimaryThatBeganAfterARollback(t *testing.T) {
	simulate(t, func(r *rig, primary, follower *server) {
		follower.setCut(true)
		r.pass(time.Second)
		behind := follower.View().Offset
		r.pass(2 * testLease)
		require.NoError(r, primary.write("lost"))
		primary.setCut(true)
		r.log.edit(func() {
			r.log.messages = r.log.messages[:slices.IndexFunc(r.log.messages, func(s stored) bool { behind -= int64(len(s.data)); return behind < 0 })]
		})
		follower.setCut(false)
		time.Sleep(3 * time.Second) // reads may be stale meanwhile, since the lease was lost with the log
		require.NoError(r, follower.write("a"))
		primary.setCut(false)
		time.Sleep(3 * time.Second)

		r.pass(4 * testLease)
		require.NotNil(r, follower.serving())
		assert.Equal(r, ">a >a", primary.data()+" "+follower.data())
		assert.EqualValues(r, 1, primary.View().Losses)
	})
}

func TestALossIsCountedByAServerThatHadToLoadAgainAnyway(t *testing.T) {
	simulate(t, func(r *rig, primary, follower *server) {
		require.NoError(r, follower.kill())
		r.harm("rolled back", primary, func() {
			primary.setCut(true)
			assert.ErrorIs(r, primary.write("unanswered"), ErrDeposed)
		})
		primary.setCut(false)
		r.pass(4 * testLease)
		require.NotNil(r, primary.serving())
		assert.True(r, primary.serving().AfterLoss)
		assert.EqualValues(r, 1, primary.View().Losses)
	})
}

func TestALostTicketStaysLostInLaterTerms(t *testing.T) {
	var q queue
	q.init()
	var kept, lost []uint64
	for range 3 {
		q.open()
		kept = append(kept, q.addRecord(&record.Commit{}))
		q.settle(q.take(false))
		lost = append(lost, q.addRecord(&record.Commit{}))
		q.take(false)
		lost = append(lost, q.addRecord(&record.Commit{}))
		q.close()
		lost = append(lost, q.addRecord(&record.Commit{}))
		assert.True(t, q.lostChanges())
	}
	q.open()
	for _, ticket := range append(kept, 0) {
		assert.NoError(t, q.wait(ticket))
	}
	for _, ticket := range lost {
		assert.ErrorIs(t, q.wait(ticket), ErrDeposed)
	}
}
