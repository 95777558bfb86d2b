package system

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

var kills = flag.Int("kills", 2*killsPerDirectory, "how often TestKilledUnderLoad kills the server")

const killsPerDirectory = 5

// ledger is the tokens that a server has acknowledged.
type ledger struct {
	mu     sync.Mutex // guards tokens
	tokens []string
}

// issue sets tokens until the server is gone.
func (l *ledger) issue(addr, prefix string, r *rand.Rand) {
	c, err := client.Dial(addr)
	if err != nil {
		return
	}
	defer c.Close()
	l.issueOn(c, prefix, r, time.Millisecond)
}

func (l *ledger) issueOn(c *client.Conn, prefix string, r *rand.Rand, pause time.Duration) {
	for n := 0; ; time.Sleep(pause) {
		batch := make([]string, 1+r.IntN(20))
		for i := range batch {
			n++
			batch[i] = fmt.Sprint("token:", prefix, ":", n)
			c.Queue("SET", batch[i], "v", "PX", fmt.Sprint(1+r.IntN(400)))
		}
		_ = c.Flush() // Receive will fail too
		for _, token := range batch {
			if reply, err := c.Receive(); err != nil || reply.Kind != '+' {
				return
			}
			l.mu.Lock()
			l.tokens = append(l.tokens, token)
			l.mu.Unlock()
		}
	}
}

func saveForever(addr string) {
	c, err := client.Dial(addr)
	for err == nil {
		_, err = c.Do("SAVE")
	}
	if c != nil {
		_ = c.Close()
	}
}

// check requires each token in the stream, acknowledged or not, to have lived
// one whole life, and each acknowledged token to be there.
func (l *ledger) check(t *testing.T, events []natstest.Stored) {
	require.NotEmpty(t, l.tokens)
	require.NoError(t, natstest.Check(events, events[0].History(), 1, uint64(len(events))))
	lives, restarts := map[string]string{}, 0
	for _, e := range events {
		lives[e.Key] += e.Event + " "
		require.False(t, e.Event == "expired" && !e.Time.After(e.Deadline), "%s expired early", e.Key)
		if e.Cause == "restart" {
			restarts++
		}
	}
	for token, life := range lives {
		require.Equal(t, "set expire expired ", life, token)
	}
	for _, token := range l.tokens {
		require.NotEmpty(t, lives[token], "%s was acknowledged and lost", token)
	}
	t.Logf("%d tokens acknowledged, %d events, %d keys fell due while it was down", len(l.tokens), len(events), restarts)
}

func TestKilledUnderLoad(t *testing.T) {
	t.Parallel()
	for seed := range uint64(*kills / killsPerDirectory) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			r := rand.New(rand.NewPCG(seed, 8))
			args := []string{"--dir", t.TempDir(), "--restart-expiry-delay", "20", "--nats", "embedded"}
			var nats *natstest.Server
			if seed%2 == 0 {
				nats = natstest.Installed(t, "")
				args = append(args, "--nats", nats.URL())
			}
			var l ledger
			for round := range killsPerDirectory {
				if nats != nil && r.IntN(2) == 0 {
					if nats.Stop(); r.IntN(3) == 0 {
						nats.Start()
					}
				}
				p := startKnell(t, append(args, "--appendfsync", []string{"always", "everysec", "no"}[r.IntN(3)])...)
				var load sync.WaitGroup
				for writer := range 3 {
					chance := rand.New(rand.NewPCG(r.Uint64(), 0))
					load.Go(func() { l.issue(p.Addr, fmt.Sprint(round, ":", writer), chance) })
				}
				if r.IntN(3) > 0 {
					load.Go(func() { saveForever(p.Addr) })
				}
				time.Sleep(time.Duration(20+r.IntN(400)) * time.Millisecond) // the moment of the kill
				p.Kill()
				load.Wait()
			}

			p := startKnell(t, args...)
			var js jetstream.JetStream
			if nats == nil {
				js = natstest.Dial(t, natsURL(t, p))
			} else {
				nats.Stop()
				nats.Start()
				js = nats.Client()
			}
			c := testkit.Dial(t, p.Addr)
			testkit.Eventually(t, "every token has expired", func() bool { return c.Call("DBSIZE").Text == "0" })
			l.check(t, delivered(t, c, js))
		})
	}
}

func TestARestoredBackupReusesNoID(t *testing.T) {
	t.Parallel()
	nats, dir, backup := natstest.Installed(t, ""), t.TempDir(), filepath.Join(t.TempDir(), "backup")
	session := func(dir string, keys ...string) []natstest.Stored {
		p := startKnell(t, "--dir", dir, "--nats", nats.URL())
		c := testkit.Dial(t, p.Addr)
		for _, key := range keys {
			c.Expect("SET "+key+" v", "+OK")
		}
		events := delivered(t, c, nats.Client())
		require.NoError(t, p.Stop())
		assert.Equal(t, dir == backup, strings.Contains(p.Output(), "new history"))
		return events
	}
	session(dir, "a")
	require.NoError(t, os.CopyFS(backup, os.DirFS(dir)))
	session(dir, "b", "c")
	events := session(backup, "d")

	require.Len(t, events, 4)
	assert.NoError(t, natstest.Check(events, events[0].History(), 1, 3))
	assert.NotEqual(t, events[0].History(), events[3].History())
	assert.Equal(t, "1 d", fmt.Sprint(events[3].Seq, " ", events[3].Key))
}

func TestACopiedDirectoryWithEmbeddedNATSReusesNoID(t *testing.T) {
	t.Parallel()
	dir, backup := t.TempDir(), filepath.Join(t.TempDir(), "backup")
	keyOf := map[string]string{}
	session := func(dir, key string) {
		p := startKnell(t, "--dir", dir, "--nats", "embedded")
		c := testkit.Dial(t, p.Addr)
		c.Expect("SET "+key+" v", "+OK")
		for _, e := range delivered(t, c, natstest.Dial(t, natsURL(t, p))) {
			require.Equal(t, cmp.Or(keyOf[e.ID], e.Key), e.Key, e.ID)
			keyOf[e.ID] = e.Key
		}
		require.NoError(t, p.Stop())
	}
	session(dir, "shared")
	require.NoError(t, os.CopyFS(backup, os.DirFS(dir)))
	session(dir, "original")
	session(backup, "own")
	assert.Len(t, keyOf, 3)
}
