package replicaset

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/feed/backlog"
)

func TestThePrimaryStopsBeforeTheNextBegins(t *testing.T) {
	simulate(t, func(r *rig, primary, follower *server) {
		require.NoError(r, primary.write("a"))
		primary.setCut(true)
		unanswered := make(chan error, 1)
		go func() { unanswered <- primary.write("lost") }()

		r.pass(testLease - 2*time.Second)
		assert.NotNil(r, primary.serving())
		r.pass(time.Second)
		assert.Nil(r, primary.serving())
		assert.Nil(r, follower.serving())
		assert.ErrorIs(r, <-unanswered, ErrDeposed)
		assert.Empty(r, primary.data())
		r.pass(time.Second + 100*time.Millisecond)
		require.NoError(r, follower.write("b"))

		primary.setCut(false)
		r.pass(3 * time.Second)
		assert.Equal(r, ">ab", primary.data())
	})
}

func TestAnOutageShorterThanTheLeaseOnlyDelays(t *testing.T) {
	simulate(t, func(r *rig, primary, follower *server) {
		primary.setCut(true)
		time.AfterFunc(9*time.Second, func() { primary.setCut(false) })
		require.NoError(r, primary.write("a"))
		r.pass(2 * testLease)
		assert.NotNil(r, primary.serving())
		assert.Equal(r, ">a", follower.data())
	})
}

func TestAnAppendOfUnknownOutcomeGetsInOnce(t *testing.T) {
	for _, arrives := range []bool{true, false} {
		simulate(t, func(r *rig, primary, follower *server) {
			first := true
			primary.onWrite(func(message) (bool, bool) {
				defer func() { first = false }()
				return arrives || !first, !first
			})
			require.NoError(r, primary.write("a"))
			require.NoError(r, primary.write("b"))
			r.pass(time.Second)
			assert.Equal(r, ">ab", follower.data())
		})
	}
}

func TestHalfALongEntryCountsForNothing(t *testing.T) {
	simulate(t, func(r *rig, primary, follower *server) {
		long := strings.Repeat("x", 2000)
		require.NoError(r, primary.write(long))
		primary.onWrite(func(m message) (bool, bool) { return m.kind() == kindPart, m.kind() == kindPart })
		assert.ErrorIs(r, primary.write(strings.Repeat("y", 2000)), ErrDeposed)
		require.NoError(r, primary.kill())
		r.pass(testLease)
		require.NoError(r, follower.write("z"))
		assert.Equal(r, ">"+long+"z", r.add().data())
	})
}

func TestAReleaseGoesToItsSuccessorOrBack(t *testing.T) {
	simulate(t, func(r *rig, primary, follower *server) {
		successor := r.add()
		successor.setCut(true)
		primary.serving().Release(successor.self.ID, 2*time.Second)
		r.pass(time.Second)
		assert.Nil(r, primary.serving())
		r.pass(1500 * time.Millisecond)
		require.NotNil(r, primary.serving())

		primary.serving().Release("", 2*time.Second)
		r.pass(100 * time.Millisecond)
		assert.NotNil(r, follower.serving())
		assert.Equal(r, 1, primary.loads, "it had nothing to discard")
	})
}

func TestAStrangersMessageIsSkipped(t *testing.T) {
	simulate(t, func(r *rig, primary, follower *server) {
		r.log.edit(func() { r.log.messages = append(r.log.messages, stored{data: []byte("a message from elsewhere")}) })
		assert.ErrorIs(r, primary.write("lost"), ErrDeposed)
		r.pass(time.Second)
		require.NoError(r, primary.write("a"))
		r.pass(time.Second)
		assert.Equal(r, ">a", follower.data())
	})
}

func TestALaterFormatIsRefused(t *testing.T) {
	simulate(t, func(r *rig, primary, follower *server) {
		require.NoError(r, primary.kill())
		m := primary.place.compose(primary.set.Load(), 1, kindChanges, nil)
		m[8] = version + 1
		r.log.edit(func() { r.log.messages = append(r.log.messages, stored{data: m}) })
		r.pass(time.Second)
		assert.ErrorContains(r, follower.kill(), "format version 3, and this Knell reads versions 1 to 2")
	})
}

func TestNoAcknowledgedWriteIsLostOrRepeated(t *testing.T) {
	for seed := range uint64(5) {
		simulate(t, func(r *rig, _, _ *server) {
			r.add()
			ctx, stop := context.WithCancel(r.Context())
			var writers sync.WaitGroup
			acknowledged := make([][]string, len(r.servers))
			for i, s := range r.servers {
				chance := rand.New(rand.NewPCG(seed, uint64(i)))
				s.onWrite(func(message) (bool, bool) { n := chance.IntN(40); return n != 0, n > 1 })
				writers.Go(func() {
					for n := 0; ctx.Err() == nil; n++ {
						if text := fmt.Sprintf("[%d.%d]", i, n); s.write(text+strings.Repeat(" ", n%3*300)) == nil {
							acknowledged[i] = append(acknowledged[i], text)
						}
						if n%20 == 0 {
							s.compact()
						}
						sleep(ctx, 500*time.Millisecond)
					}
				})
			}
			for chance := rand.New(rand.NewPCG(seed, 9)); time.Now().Minute() < 5; r.pass(time.Duration(chance.IntN(30)) * time.Second) {
				for _, s := range r.servers {
					s.setCut(chance.IntN(3) == 0)
				}
			}
			stop()
			writers.Wait()
			for _, s := range r.servers {
				s.setCut(false)
				s.onWrite(nil)
			}
			r.pass(2 * testLease)

			all, count := r.add().data(), 0
			for i, texts := range acknowledged {
				require.True(r, all == r.servers[i].data(), "seed %d: server %d has other data", seed, i)
				for _, text := range texts {
					require.Equal(r, 1, strings.Count(all, text), "seed %d: %s", seed, text)
					count++
				}
			}
			assert.Greater(r, count, 20)
			r.log.edit(func() { assert.LessOrEqual(r, len(r.log.objects), 3) })
		})
	}
}

func (s *server) compact() {
	if t := s.serving(); t == nil || t.Sweep() != nil {
		return
	}
	var draft *Draft
	var text string
	s.with(func() {
		if s.term != nil {
			draft, text = s.term.Draft(0), s.text
		}
	})
	if draft != nil && draft.Upload(writing(text), nil) == nil {
		_ = draft.Announce(backlog.State{})
	}
}
