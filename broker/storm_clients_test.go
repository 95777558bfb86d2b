package broker_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// testimony is all that the clients of a storm were told.
type testimony struct {
	mu      sync.Mutex // guards all
	written []string   // keys whose SET was acknowledged, or that a client has read
	pushed  []string   // items whose RPUSH was acknowledged
	moved   []string   // items that a blocked client was given
	heard   []string   // notifications, as "event key"
	entries []string   // of __events__, as "id event key"
}

func (w *testimony) add(list *[]string, items ...string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	*list = append(*list, items...)
}

// grows returns a test of whether a write has been acknowledged since now.
func (w *testimony) grows() func() bool {
	count := func() int {
		w.mu.Lock()
		defer w.mu.Unlock()
		return len(w.written)
	}
	before := count()
	return func() bool { return count() > before }
}

// summon starts the clients. Each connects again whenever it is cut off.
func (w *testimony) summon(addr string, life int, chance *rand.Rand) (dismiss func()) {
	var over atomic.Bool
	var clients sync.WaitGroup
	run := func(work func(*client.Conn) error) {
		clients.Go(func() {
			for ; !over.Load(); time.Sleep(5 * time.Millisecond) {
				if c, err := client.Dial(addr); err == nil {
					for !over.Load() && work(c) == nil {
						continue
					}
					_ = c.Close()
				}
			}
		})
	}
	var latest atomic.Pointer[string] // a key that is on its way to the server
	for i := range 4 {
		wr := &writer{testimony: w, name: fmt.Sprint(life, ".", i), chance: rand.New(rand.NewPCG(chance.Uint64(), 0)), latest: &latest}
		run(wr.pipeline)
	}
	run(w.moveItem)
	run(w.listen)
	run(w.readEvents)
	run(func(c *client.Conn) error { return w.peek(c, latest.Load()) })
	return func() {
		over.Store(true)
		clients.Wait()
	}
}

type writer struct {
	*testimony
	name   string
	chance *rand.Rand
	latest *atomic.Pointer[string]
	count  int
}

// pipeline sends up to a thousand commands at once, and notes which succeeded.
func (w *writer) pipeline(c *client.Conn) error {
	var onReply []func(client.Reply)
	send := func(list *[]string, items []string, args ...string) {
		c.Queue(args...)
		onReply = append(onReply, func(r client.Reply) {
			if list != nil && r.Kind != '-' && !strings.Contains(r.String(), "-MISCONF") {
				w.add(list, items...)
			}
		})
	}
	for depth := 1 + w.chance.IntN([]int{5, 50, 1000}[w.chance.IntN(3)]); len(onReply) < depth; {
		w.count++
		id := fmt.Sprint(w.name, ".", w.count)
		switch w.chance.IntN(8) {
		case 0:
			send(nil, nil, "MULTI")
			send(nil, nil, "SET", "left:"+id, "v")
			send(nil, nil, "SET", "right:"+id, "v")
			send(&w.written, []string{"left:" + id, "right:" + id}, "EXEC")
		case 1:
			send(&w.pushed, []string{id}, "RPUSH", "waiting", id)
		case 2, 3:
			send(&w.written, []string{"token:" + id}, "SET", "token:"+id, "v", "PX", fmt.Sprint(1+w.chance.IntN(100)))
		case 4: // it changes nothing, and must not carry earlier replies out with it
			send(nil, nil, "GET", "missing")
		default:
			key := "key:" + id
			w.latest.Store(&key)
			send(&w.written, []string{key}, "SET", key, "v")
		}
	}
	_ = c.Flush() // if it fails, so does a read
	for _, note := range onReply {
		r, err := c.Receive()
		if err != nil {
			return err
		}
		note(r)
	}
	time.Sleep(time.Duration(len(onReply)) * 200 * time.Microsecond) // it bounds what there is to check
	return nil
}

func (w *testimony) moveItem(c *client.Conn) error {
	r, err := c.Do("BLMOVE", "waiting", "done", "LEFT", "RIGHT", "0")
	if err == nil {
		w.add(&w.moved, r.Text)
	}
	return err
}

func (w *testimony) listen(c *client.Conn) error {
	r, err := c.Do("PSUBSCRIBE", "__keyevent@0__:*")
	for ; err == nil; r, err = c.Receive() {
		if len(r.Items) == 4 {
			w.add(&w.heard, strings.TrimPrefix(r.Items[2].Text, "__keyevent@0__:")+" "+r.Items[3].Text)
		}
	}
	return err
}

func (w *testimony) readEvents(c *client.Conn) error {
	r, err := c.Do("XREAD", "COUNT", "20", "BLOCK", "0", "STREAMS", "__events__", "$")
	if err != nil {
		return err
	}
	for _, entry := range r.Items[0].Items[1].Items {
		fields := map[string]string{}
		for pairs := entry.Items[1].Items; len(pairs) > 0; pairs = pairs[2:] {
			fields[pairs[0].Text] = pairs[1].Text
		}
		w.add(&w.entries, fields["id"]+" "+fields["event"]+" "+fields["key"])
	}
	return nil
}

// peek reads another client's write, perhaps before that client hears of it.
func (w *testimony) peek(c *client.Conn, key *string) error {
	time.Sleep(time.Millisecond)
	if key == nil {
		return nil
	}
	r, err := c.Do("EXISTS", *key)
	if r.Text == "1" {
		w.add(&w.written, *key)
	}
	return err
}

// check compares the testimony with the data and the stream that are left.
func (w *testimony) check(t *testing.T, c *testkit.Client, events []natstest.Stored) {
	count := func(command ...string) map[string]int {
		counts := map[string]int{}
		for _, item := range c.Call(command...).Items {
			counts[item.Text]++
		}
		return counts
	}
	keys, waiting, done := count("KEYS", "*"), count("LRANGE", "waiting", "0", "-1"), count("LRANGE", "done", "0", "-1")
	lives, stored := map[string]string{}, map[string]int{}
	for _, e := range events {
		stored[e.Event+" "+e.Key]++
		stored[e.ID+" "+e.Event+" "+e.Key]++
		if strings.Contains(e.Key, ":") {
			lives[e.Key] += e.Event + " "
		}
	}

	for _, key := range w.written {
		require.NotEmpty(t, lives[key], "%s was acknowledged, and has no event", key)
	}
	for key, life := range lives {
		if strings.HasPrefix(key, "token:") {
			require.Equal(t, "set expire expired ", life, key)
		} else {
			require.Equal(t, "set 1", fmt.Sprint(life, keys[key]), "the events of %s, and whether it exists", key)
		}
	}
	for key := range keys {
		kind, id, ok := strings.Cut(key, ":")
		require.False(t, ok && lives[key] == "", "%s exists, and has no event", key)
		require.False(t, kind == "left" && keys["right:"+id] == 0 || kind == "right" && keys["left:"+id] == 0, "half of the transaction %s", id)
	}
	for _, item := range w.pushed {
		require.Equal(t, 1, waiting[item]+done[item], "copies of the item %s", item)
	}
	for _, item := range w.moved {
		require.Equal(t, 1, done[item], "%s was handed out, and is not done", item)
		done[item]-- // so it cannot be handed out twice
	}
	for _, told := range append(w.heard, w.entries...) {
		require.Positive(t, stored[told], "%q was announced, and is not in the stream", told)
		stored[told]--
	}
	t.Logf("%d writes, %d items moved, %d notifications, %d stream entries, %d events", len(w.written)+len(w.pushed), len(w.moved), len(w.heard), len(w.entries), len(events))
}
