//go:build unix

package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestALineInFull(t *testing.T) {
	r := newRig(t, future)
	p := r.start()
	r.do("SET token:1 secret EX 10")
	r.clock.Advance(time.Second)
	r.do("EXPIRE token:1 20")
	r.awaitAudit()
	assert.NotContains(t, string(read(t, r.dir, stateFile)), "secret")
	r.clock.Advance(time.Minute)
	testkit.Eventually(t, "there is a line", func() bool { return len(r.lines()) > 0 })
	p.stop()
	assert.Equal(t, `{"kind":"life","key":"token:1","db":0,"issued":"2200-01-01T00:00:00Z",`+
		`"first_deadline":"2200-01-01T00:00:10Z","renewals":1,"renewed":"2200-01-01T00:00:01Z",`+
		`"deadline":"2200-01-01T00:00:21Z","end":"expired","cause":"active","time":"2200-01-01T00:01:01Z",`+
		`"id":"`+r.feed.History()+`-5"}`+"\n", string(read(t, r.dir, logFile)))
}

func TestWhatCommandsMean(t *testing.T) {
	r := newRig(t, future)
	r.start()
	var want []string
	step := func(commands []string, lines ...string) { r.do(commands...); want = append(want, lines...) }
	type do = []string
	step(do{"SET other v EX 5", "DEL other", "GET token:none"})
	step(do{"SET token:a v EX 5", "APPEND token:a v", "DEL token:a"}, "0/token:a revoked due=5")
	step(do{"INCR token:a", "EXPIRE token:a 5", "GETDEL token:a"}, "0/token:a revoked due=5")
	step(do{"SET token:a v EX 5", "SET token:a w EX 6", "SET token:a x KEEPTTL", "GETEX token:a EX 7", "DEL token:a"},
		"0/token:a revoked due=7 renewals=2")
	step(do{"SET token:a v EX 5", "PERSIST token:a", "FLUSHDB"}, "0/token:a flushed")
	step(do{"SET token:a v EX 5", "SET token:a v", "FLUSHDB"}, "0/token:a flushed")
	step(do{"SET token:a v EX 5", "PERSIST token:a", "EXPIRE token:a 5", "DEL token:a"}, "0/token:a revoked due=5 renewals=1")
	step(do{"SET token:a v EX 5", "SET token:b v EX 6", "RENAME token:a token:b", "RENAME token:b token:c", "DEL token:c"},
		"0/token:b replaced due=6", "0/token:c revoked due=5 was=token:a")
	step(do{"SET token:a v EX 5", "RENAME token:a other", "RENAME other token:b", "DEL token:b"},
		"0/token:a renamed due=5", "0/token:b revoked due=5")
	step(do{"SET token:a v EX 5", "SET token:b v", "COPY token:a token:b REPLACE", "FLUSHDB"},
		"0/token:b replaced", "0/token:a flushed due=5", "0/token:b flushed due=5")
	step(do{"SET token:a v EX 5", "EXPIRE token:a 6", "MOVE token:a 1", "SET token:a v", "SWAPDB 1 2", "FLUSHDB", "SELECT 2", "DEL token:a"},
		"0/token:a flushed", "2/token:a revoked due=6 renewals=1")
	r.awaitAudit()
	assert.Equal(t, want, brief(r.lines(), future))
}

func TestKilledUnderLoad(t *testing.T) {
	const rounds, perRound = 15, 120
	r := newRig(t, future)
	random := rand.New(rand.NewPCG(1, 2))
	var want []string
	var seen []byte
	key := func(round, i int) string { return fmt.Sprintf("token:%d:%d", round, i) }
	for round := range rounds + 1 {
		before := r.state().Bookmark
		p := r.start()
		// Each round ends the tokens of the one before, so every life spans a kill.
		for i := range perRound {
			if round < rounds {
				r.client.Queue("SET", key(round, i), "secret", "EX", "100")
			}
			if old := key(round-1, i); round > 0 {
				r.client.Queue("EXPIRE", old, "200")
				if i%2 == 0 {
					r.client.Queue("DEL", old)
					want = append(want, "0/"+old+" revoked due=200 renewals=1")
				} else {
					want = append(want, "0/"+old+" expired due=200 renewals=1")
				}
			}
		}
		r.client.Send("PING")
		for r.client.Next().String() != "+PONG" {
			continue
		}
		if round%5 != 0 { // the others die while starting
			testkit.Eventually(t, "it has committed", func() bool { return r.state().Bookmark != before })
		}
		// This only chooses the moment of the kill. Writes go on meanwhile, so that
		// there is always a commit under way.
		for until := time.Now().Add(time.Duration(random.IntN(20_000)) * time.Microsecond); time.Now().Before(until); {
			r.do("INCR other")
		}
		p.kill()
		now := read(t, r.dir, logFile)
		require.True(t, bytes.HasPrefix(now, seen), "a line was taken back")
		seen = now
	}
	r.clock.Advance(time.Hour)
	testkit.Eventually(t, "all have expired", func() bool { return r.client.Info("expired_keys") == fmt.Sprint(rounds*perRound/2) })
	r.do("DEL other")
	r.start()
	assert.Empty(t, r.awaitAudit().Ledger.Open[0])

	counts := map[string]int{}
	for _, text := range brief(r.lines(), future) {
		counts[text]++
	}
	for _, text := range want {
		require.Equal(t, 1, counts[text], text)
	}
	assert.Len(t, counts, len(want))
	assert.NotContains(t, string(read(t, r.dir, logFile)), "secret")
}

func TestOverdueOnceAndOnlyWhenCaughtUp(t *testing.T) {
	r := newRig(t, past)
	r.do("SET token:late v EX 5", "SET token:fine v EX 5")
	for range 3000 { // more than one fetch lies between the token's issue and its end
		r.client.Queue("INCR", "other")
	}
	r.client.Send("PING")
	for r.client.Next().String() != "+PONG" {
		continue
	}
	r.do("DEL token:fine")
	r.awaitDelivery()
	p := r.start("-grace", "0", "-interval", "1ms")
	testkit.Eventually(t, "it has reported", func() bool { return len(r.lines()) >= 2 })
	p.kill()

	r.start("-grace", "0")
	r.do("SET token:later v EX 5") // its report shows that a sweep has run since the restart
	testkit.Eventually(t, "it has reported again", func() bool { return len(r.lines()) >= 3 })
	r.do("DEL token:late")
	r.awaitAudit()
	assert.Equal(t, []string{
		"0/token:fine revoked due=5", "0/token:late overdue due=5", "0/token:later overdue due=5", "0/token:late revoked due=5",
	}, brief(r.lines(), past))
}

func TestNATSDownAtStartAndLater(t *testing.T) {
	r := newRig(t, future)
	r.nats.Stop()
	r.start().await("waiting for the stream")
	r.do("SET token:a v", "SET token:b v", "DEL token:a")
	r.nats.Start()
	r.awaitAudit()
	r.nats.Stop()
	r.do("DEL token:b")
	r.nats.Start()
	r.awaitAudit()
	assert.Equal(t, []string{"0/token:a revoked", "0/token:b revoked"}, brief(r.lines(), future))
}

func TestTheStreamIsDeletedAndRefilled(t *testing.T) {
	r := newRig(t, future)
	p := r.start()
	r.do("SET token:a v")
	r.awaitAudit()
	// Strangers shift the positions, so that the bookmark's is another event's
	// in the new stream.
	r.stopBridge()
	js := r.nats.Client()
	for _, body := range []string{"secret", `{"value":"secret"}`, `{"seq":"secret"}`} {
		_, err := js.Publish(t.Context(), "knell.main.0.del.token", []byte(body))
		require.NoError(t, err)
	}
	r.startBridge()
	r.do("DEL token:a", "SET token:b v")
	r.awaitAudit()
	assert.Contains(t, p.printed(), "not an event")
	assert.NotContains(t, p.printed(), "secret")
	p.kill()

	require.NoError(t, js.DeleteStream(t.Context(), "KNELL_main"))
	r.do("DEL token:b", "SET token:c v", "SET token:d v", "DEL token:c")
	r.awaitDelivery()
	r.start()
	r.awaitAudit()
	require.NoError(t, js.DeleteStream(t.Context(), "KNELL_main")) // this time under its feet
	r.do("DEL token:d")
	r.awaitAudit()
	assert.Equal(t, []string{"0/token:a revoked", "0/token:b revoked", "0/token:c revoked", "0/token:d revoked"}, brief(r.lines(), future))
}

func TestHolesAreReported(t *testing.T) {
	r := newRig(t, future)
	p := r.start()
	r.do("SET token:a v")
	r.awaitAudit()
	p.kill()
	r.do("SET token:b v")
	r.awaitDelivery()
	stream, err := r.nats.Client().Stream(t.Context(), "KNELL_main")
	require.NoError(t, err)
	require.NoError(t, stream.Purge(t.Context()))
	r.do("DEL token:a token:b")
	r.start()
	r.awaitAudit()

	r.stopBridge()
	r.startBroker()
	r.do("SET token:c v", "DEL token:c")
	r.awaitAudit()
	assert.Equal(t, []string{
		"hole missing 3-4", "0/token:a revoked uncertain", "0/token:b revoked unissued", "hole history 0-0", "0/token:c revoked",
	}, brief(r.lines(), future))
}

func TestRotationAndBinaryKeys(t *testing.T) {
	r := newRig(t, future)
	p := r.start()
	r.do("SET token:a v", "DEL token:a", "SET token:\xfe v EX 5", "SET token:\xff v EX 6")
	r.awaitAudit()
	p.stop()
	require.NoError(t, os.Rename(filepath.Join(r.dir, logFile), filepath.Join(r.dir, "old.jsonl")))
	r.start()
	r.do("FLUSHALL")
	r.awaitAudit()
	assert.Equal(t, []string{`0/token:\xfe flushed due=5`, `0/token:\xff flushed due=6`}, brief(r.lines(), future))
}
