package system

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/localset"
)

var failovers = flag.Int("failovers", 5, "how many failovers TestFaultsUnderLoad forces; 5 is one of each kind")

// storm is a set of three on a NATS cluster, under load.
type storm struct {
	*cluster
	networks  map[*localset.Server][]*natstest.Proxy // between each Knell and NATS
	registers registers
	tokens    ledger
	chance    *rand.Rand
}

func TestFaultsUnderLoad(t *testing.T) {
	t.Parallel()
	s := &storm{cluster: startNATS(t, 3), networks: map[*localset.Server][]*natstest.Proxy{}, chance: rand.New(rand.NewPCG(1, 2))}
	for range 3 {
		var network []*natstest.Proxy
		var urls []string
		for _, nats := range s.NATS {
			p := natstest.NewProxy(t)
			p.Forward(nats.Addr)
			network, urls = append(network, p), append(urls, p.URL())
		}
		// This lease does not outlast a NATS election, which makes for more trouble.
		s.networks[s.add("--nats", strings.Join(urls, ","), "--replicate-lease", "3000",
			"--feed-keys", "token:*", "--auto-aof-rewrite-min-size", "64kb")] = network
	}
	stopLoad := s.load()
	defer stopLoad()

	faults := []struct {
		name   string
		forces bool // a failover
		cause  func(primary *localset.Server)
	}{
		{"kill the primary", true, s.kill}, {"pause the primary", true, s.pause}, {"cut the primary off", true, s.cut},
		{"kill the NATS leader", false, s.killNATSLeader}, {"hand over", true, s.handOver}, {"restart everything", true, s.restartAll},
	}
	for i, forced := 0, 0; forced < *failovers; i++ {
		s.awaitProgress()
		time.Sleep(time.Duration(s.chance.IntN(500)) * time.Millisecond) // the moment of the fault
		fault, primary := faults[i%len(faults)], s.primary(s.Knell...)
		start := time.Now()
		if fault.cause(primary); fault.forces {
			forced++
		}
		t.Logf("%s: over after %v, with %d failovers forced", fault.name, time.Since(start).Round(time.Millisecond), forced)
	}
	s.awaitProgress()
	stopLoad()
	s.check()
}

// load has clients stay with each server, and work whenever it is the primary.
func (s *storm) load() (stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	var clients sync.WaitGroup
	for i, server := range s.Knell {
		for j := range 3 {
			r := rand.New(rand.NewPCG(uint64(i), uint64(j)))
			clients.Go(func() {
				for n := 0; ctx.Err() == nil; n++ {
					c := dialPrimary(server.Addr)
					if c == nil {
						time.Sleep(20 * time.Millisecond)
						continue
					}
					hangUp := context.AfterFunc(ctx, func() { _ = c.Close() })
					if prefix := fmt.Sprint(i, ":", j, ":", n); j == 0 {
						s.tokens.issueOn(c, prefix, r, 20*time.Millisecond)
					} else {
						s.registers.use(c, prefix, r)
					}
					hangUp()
					_ = c.Close()
				}
			})
		}
	}
	return func() { cancel(); clients.Wait() }
}

// dialPrimary returns nil unless the server says that it is the primary. All that
// it then answers on this connection must be the truth.
func dialPrimary(addr string) *client.Conn {
	c, err := client.Dial(addr)
	if err != nil {
		return nil
	}
	if r, err := c.Do("ROLE"); err != nil || r.Items[0].Text != "master" {
		_ = c.Close()
		return nil
	}
	return c
}

func (s *storm) awaitProgress() {
	s.t.Helper()
	before := s.registers.writes.Load()
	testkit.Eventually(s.t, "writes are acknowledged", func() bool { return s.registers.writes.Load() > before+50 })
}

func (s *storm) awaitSuccessor(old *localset.Server) {
	s.primary(slices.DeleteFunc(slices.Clone(s.Knell), func(other *localset.Server) bool { return other == old })...)
	s.awaitProgress()
}

func (s *storm) kill(primary *localset.Server) {
	primary.Kill()
	s.checkOutput(primary)
	s.awaitSuccessor(primary)
	if s.chance.IntN(2) == 0 {
		require.NoError(s.t, os.RemoveAll(primary.Dir))
	}
	require.NoError(s.t, primary.Start())
}

// isolate keeps the primary from the others until they have moved on, and then
// asks it for a value that it can only get wrong.
func (s *storm) isolate(primary *localset.Server, begin, end func()) {
	straggler := dialPrimary(primary.Addr)
	begin()
	s.awaitSuccessor(primary)
	if straggler == nil { // a slow machine has cost it the lease already
		end()
		return
	}
	defer straggler.Close()
	answer := s.registers.read(straggler, "0")
	end()
	answer()
}

func (s *storm) pause(primary *localset.Server) {
	s.isolate(primary, func() { require.NoError(s.t, primary.Pause()) }, func() { require.NoError(s.t, primary.Resume()) })
}

func (s *storm) cut(primary *localset.Server) {
	each := func(do func(*natstest.Proxy)) func() {
		return func() {
			for _, p := range s.networks[primary] {
				do(p)
			}
		}
	}
	s.isolate(primary, each((*natstest.Proxy).Cut), each((*natstest.Proxy).Heal))
}

func (s *storm) killNATSLeader(*localset.Server) {
	leader := s.awaitNATS()
	leader.Kill()
	s.awaitProgress()
	require.NoError(s.t, leader.Start())
	s.awaitNATS()
}

// awaitNATS waits until the log has three good copies, and returns their leader.
func (s *storm) awaitNATS() (leader *localset.Server) {
	js := s.js()
	testkit.Eventually(s.t, "the log has all its copies", func() bool {
		ctx, cancel := context.WithTimeout(s.t.Context(), time.Second)
		defer cancel()
		stream, err := js.Stream(ctx, "KNELL-LOG_main")
		if err != nil {
			return false
		}
		info := stream.CachedInfo().Cluster
		for i, nats := range s.NATS {
			if localset.NATSName(i) == info.Leader {
				leader = nats
			}
		}
		return info.Leader != "" && len(info.Replicas) == 2 && info.Replicas[0].Current && info.Replicas[1].Current
	})
	return leader
}

func (s *storm) handOver(primary *localset.Server) {
	_ = primary.Stop() // checkOutput finds what would make it fail
	s.checkOutput(primary)
	s.awaitSuccessor(primary)
	require.NoError(s.t, primary.Start())
}

func (s *storm) restartAll(*localset.Server) {
	s.Kill()
	for _, server := range slices.Concat(s.Knell, s.NATS) {
		s.checkOutput(server)
		require.NoError(s.t, server.Start())
	}
	s.awaitNATS()
}

func (s *storm) checkOutput(server *localset.Server) {
	require.NotRegexp(s.t, `DATA RACE|panic|\nknell: |NATS has lost messages|new history`, server.Output())
}

func (s *storm) check() {
	var values string
	// Even now a slow machine may cost the primary its short lease, so each look is a new one.
	testkit.Eventually(s.t, "every token has expired and is delivered", func() bool {
		c := dialPrimary(s.primary(s.Knell...).Addr)
		if c == nil {
			return false
		}
		defer c.Close()
		for _, key := range registerKeys {
			if !s.registers.read(c, key)() {
				return false
			}
		}
		size, _ := c.Do("DBSIZE")
		waiting, _ := c.Info("feed_backlog_events")
		all, err := c.Do(append([]string{"MGET"}, registerKeys...)...)
		values = all.String()
		return err == nil && size.Text == fmt.Sprint(len(registerKeys)) && waiting == "0"
	})
	s.awaitNATS()
	s.tokens.check(s.t, natstest.Read(s.t, s.js(), "main"))
	s.registers.check(s.t)
	for _, server := range s.Knell {
		await(s.t, s.dial(server), "MGET "+strings.Join(registerKeys, " "), values)
		s.checkOutput(server)
	}
	testkit.Eventually(s.t, "the log is trimmed", func() bool { return s.logState().FirstSeq > 1 })
}

// Under load a deposed primary has changes in doubt, which hold its replies back
// anyway. An idle one must stop by itself.
func TestAnIdlePrimaryThatWakesUpServesNoStaleRead(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 2, "--replicate-lease", "3000")
	c.dial(servers[0]).Expect("SET k old", "+OK")
	readers := make([]*testkit.Client, 100)
	for i := range readers {
		readers[i] = c.dial(servers[0])
	}
	require.NoError(t, servers[0].Pause())
	c.dial(c.primary(servers[1])).Expect("SET k new", "+OK")
	for _, r := range readers {
		r.Send("GET", "k")
	}
	require.NoError(t, servers[0].Resume())
	for _, r := range readers {
		if reply, err := r.Receive(); err == nil {
			assert.Regexp(t, "^-MASTERDOWN", reply.String())
		}
	}
}
