package system

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/client"
)

var registerKeys = []string{"0", "1", "2", "3"}

// registers records what clients saw of a few keys. Every write is of a new value
// and returns the old one, so one that is lost or repeated shows.
type registers struct {
	writes atomic.Int64 // that were acknowledged

	mu      sync.Mutex // guards history
	history []porcupine.Operation
}

type request struct{ key, value string } // "" reads

// outcome is the value that was found, unless the request was never answered.
type outcome struct {
	found    string
	answered bool
}

var epoch = time.Now()

// use reads and writes until the connection fails.
func (r *registers) use(c *client.Conn, prefix string, chance *rand.Rand) {
	for n := 0; ; time.Sleep(2 * time.Millisecond) {
		q := request{key: registerKeys[chance.IntN(len(registerKeys))]}
		if n++; chance.IntN(2) == 0 {
			q.value = fmt.Sprint(prefix, ":", n)
		}
		if !r.send(c, q)() {
			return
		}
	}
}

func (r *registers) read(c *client.Conn, key string) (receive func() bool) {
	return r.send(c, request{key: key})
}

// send returns the function that waits for the answer, and reports whether it was a value.
func (r *registers) send(c *client.Conn, q request) (receive func() bool) {
	op := porcupine.Operation{Input: q, Output: outcome{}, Call: int64(time.Since(epoch)), Return: math.MaxInt64}
	if q.value == "" {
		c.Queue("GET", q.key)
	} else {
		c.Queue("SET", q.key, q.value, "GET")
	}
	_ = c.Flush() // Receive will fail too
	return func() bool {
		reply, err := c.Receive()
		answered := err == nil && reply.Kind == '$'
		if answered {
			op.Output, op.Return = outcome{reply.Text, true}, int64(time.Since(epoch))
		}
		// Any other error says that the command did not run.
		unknown := err != nil || strings.HasPrefix(reply.Text, "NOLEASE")
		r.mu.Lock()
		defer r.mu.Unlock()
		if answered || unknown && q.value != "" {
			r.history = append(r.history, op)
		}
		if answered && q.value != "" {
			r.writes.Add(1)
		}
		return answered
	}
}

func (r *registers) check(t *testing.T) {
	require.Equal(t, porcupine.Ok, linearize(r.history))
	t.Logf("%d operations are linearizable, with %d acknowledged writes", len(r.history), r.writes.Load())
}

func linearize(history []porcupine.Operation) porcupine.CheckResult {
	// An unanswered write that no one saw can be put last. Leaving it out says the
	// same, and spares the search every other place for it.
	seen := map[string]bool{}
	for _, op := range history {
		seen[op.Output.(outcome).found] = true
	}
	byKey := map[string][]porcupine.Operation{}
	for _, op := range history {
		if q := op.Input.(request); op.Output.(outcome).answered || seen[q.value] {
			byKey[q.key] = append(byKey[q.key], op)
		}
	}
	return porcupine.CheckOperationsTimeout(porcupine.Model{
		Partition: func([]porcupine.Operation) [][]porcupine.Operation { return slices.Collect(maps.Values(byKey)) },
		Init:      func() any { return "" },
		Step: func(state, input, output any) (bool, any) {
			q, o := input.(request), output.(outcome)
			ok := !o.answered || o.found == state
			if q.value != "" {
				state = q.value
			}
			return ok, state
		},
	}, history, 10*time.Minute)
}

func TestTheCheckOfRegistersCanFail(t *testing.T) {
	t.Parallel()
	op := func(at int64, value, found string) porcupine.Operation {
		return porcupine.Operation{Input: request{"k", value}, Output: outcome{found, true}, Call: at, Return: at + 1}
	}
	unanswered := porcupine.Operation{Input: request{"k", "maybe"}, Output: outcome{}, Call: 4, Return: math.MaxInt64}
	for name, tt := range map[string]struct {
		last porcupine.Operation
		want porcupine.CheckResult
	}{
		"a write that may not have happened": {op(6, "", "b"), porcupine.Ok},
		"one that did":                       {op(6, "", "maybe"), porcupine.Ok},
		"a stale read":                       {op(6, "", "a"), porcupine.Illegal},
		"a lost write":                       {op(6, "c", "a"), porcupine.Illegal},
	} {
		assert.Equal(t, tt.want, linearize([]porcupine.Operation{op(0, "a", ""), op(2, "b", "a"), unanswered, tt.last}), name)
	}
}
