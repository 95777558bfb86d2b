package compat

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

var seeds = flag.Uint64("seeds", 4, "the number of random command sequences")

// side is one server, with a client that mostly changes keys, one that mostly
// subscribes, and one that hears everything.
type side struct {
	worker, listener, observer *testkit.Client
}

func connect(t *testing.T, addr, protocol string) *side {
	s := &side{testkit.Dial(t, addr), testkit.Dial(t, addr), testkit.Dial(t, addr)}
	for _, c := range []*testkit.Client{s.worker, s.listener, s.observer} {
		c.Call("HELLO", protocol)
	}
	s.worker.Expect("CONFIG SET notify-keyspace-events KEAmn", "+OK")
	s.observer.Call("PSUBSCRIBE", "*")
	return s
}

// outcome is all that the clients of one server received for one step.
type outcome struct {
	Replies  []client.Reply
	Messages []string // in no particular order, since patterns have none
	Observed []string
}

// run sends commands in one write, so that no expiry cycle comes between them.
func (s *side) run(step step) outcome {
	actor, other := s.worker, s.listener
	if step.byListener {
		actor, other = other, actor
	}
	for _, args := range step.commands {
		actor.Queue(args...)
	}
	var o outcome
	for _, r := range slices.Concat(receiveAll(actor), receiveAll(other)) {
		if len(r.Items) > 2 && strings.HasSuffix(r.Items[0].Text, "message") {
			o.Messages = append(o.Messages, r.String())
		} else {
			o.Replies = append(o.Replies, r)
		}
	}
	slices.Sort(o.Messages)
	for _, r := range receiveAll(s.observer) {
		o.Observed = append(o.Observed, r.String())
	}
	return o
}

// receiveAll returns whatever comes before the answer to a PING.
func receiveAll(c *testkit.Client) (all []client.Reply) {
	const mark = "the end"
	c.Send("PING", mark)
	for {
		r := c.Next()
		if r.Text == mark || len(r.Items) == 2 && r.Items[1].Text == mark {
			return all
		}
		all = append(all, r)
	}
}

func TestSameAsRedis(t *testing.T) {
	testkit.Slow(t)
	for seed := range *seeds {
		protocol := []string{"2", "3"}[seed%2]
		t.Run(fmt.Sprintf("seed %d RESP%s", seed, protocol), func(t *testing.T) {
			redis := connect(t, testkit.Redis(t, "--hz", "500").Addr, protocol)
			now := new(stepClock)
			now.tick()
			knell := connect(t, testserver.Start(t, broker.Options{Clock: now}).Addr().String(), protocol)
			g := newGenerator(seed)
			for i := range 8000 {
				s := g.step()
				want := redis.run(s)
				now.tick()
				got := knell.run(s)
				reconcile(s, &want, &got)
				require.Equal(t, want.printed(), got.printed(), "step %d: %.60q", i, s.commands)
			}
			now.tick()
			require.Equal(t, dump(redis.worker), dump(knell.worker))
		})
	}
}

// Redis keeps the sign of a zero score in some of its encodings and not in others.
var plainZero = strings.NewReplacer(`"-0"`, `"0"`, ",-0]", ",0]", ",-0 ", ",0 ")

func (o *outcome) printed() string {
	var lines []string
	for _, r := range o.Replies {
		lines = append(lines, plainZero.Replace(r.String()+" "))
	}
	return strings.Join(slices.Concat(lines, []string{"messages:"}, o.Messages, []string{"observed:"}, o.Observed), "\n")
}

func TestEveryCommandIsCovered(t *testing.T) {
	covered := slices.Concat(slices.Collect(maps.Keys(templates)), slices.Collect(maps.Keys(exceptions)))
	var names []string
	for _, name := range commandNames(testserver.Start(t, broker.Options{}).Dial()) {
		if !strings.HasSuffix(name, "|help") { // the words are our own
			names = append(names, name)
		}
	}
	assert.ElementsMatch(t, names, covered)
}

// commandNames leaves out CLUSTER's subcommands, which all give one answer, and
// SENTINEL, which the tests of replica sets and of clients cover.
func commandNames(c *testkit.Client) (names []string) {
	for _, r := range c.Call("COMMAND", "LIST").Items {
		if !strings.HasPrefix(r.Text, "cluster|") && !strings.HasPrefix(r.Text, "sentinel") {
			names = append(names, r.Text)
		}
	}
	return names
}

func TestCommandTable(t *testing.T) {
	redis, knell := testkit.Dial(t, testkit.Redis(t).Addr), testserver.Start(t, broker.Options{}).Dial()
	for _, name := range commandNames(knell) {
		want, got := redis.Call("COMMAND", "INFO", name).Items[0], knell.Call("COMMAND", "INFO", name).Items[0]
		if tableDifferences[name] != "" || exceptions[name] == newer {
			continue
		}
		require.False(t, want.Nil, "Redis has no %s", name)
		assert.Equal(t, describeCommand(want), describeCommand(got))
	}
}

const (
	noAsync   = "Knell has no asynchronous loading to forbid it in"
	inScripts = "scripts may call it since Redis 7.2"
)

var tableDifferences = map[string]string{
	"save": noAsync, "bgsave": noAsync, "bgrewriteaof": noAsync,
	"zrank": "it has WITHSCORE since Redis 7.2", "zrevrank": "it has WITHSCORE since Redis 7.2",
	"blpop": inScripts, "brpop": inScripts, "blmove": inScripts, "brpoplpush": inScripts, "bzpopmin": inScripts, "bzpopmax": inScripts,
	"command|getkeys": "its arity changed in Redis 7.2",
}

// describeCommand prints the name, arity, flags, key positions, categories and
// key specifications, less their notes.
func describeCommand(info client.Reply) string {
	sortItems(&info.Items[2], 1)
	sortItems(&info.Items[6], 1)
	text := fmt.Sprint(info.Items[:7])
	for _, spec := range info.Items[8].Items {
		text += fmt.Sprint(spec.Items[len(spec.Items)-6:])
	}
	return text
}

// stepClock stands still between ticks. A pipeline that takes over a millisecond lets
// the expiry cycle in, which would reorder the events of a step on a slow machine.
type stepClock struct {
	clock.System
	nanoseconds atomic.Int64
}

func (c *stepClock) tick()          { c.nanoseconds.Store(time.Now().UnixNano()) }
func (c *stepClock) Now() time.Time { return time.Unix(0, c.nanoseconds.Load()) }
