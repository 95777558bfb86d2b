package script

import (
	"errors"
	"runtime"
	"runtime/metrics"
	"time"

	"github.com/knell-broker/knell/internal/script/lua"
)

// The interpreter has limits of its own, on calls, strings, tables and source text.
const (
	maxGrowth  = 2 << 30 // bytes by which one run may grow the live heap
	maxResults = 8000    // values from one unpack or the like, as in Lua 5.1
	maxNesting = 1000    // tables within tables in a reply, in JSON or in MessagePack

	// A step is the interpreter's unit of work. Some take long, such as a slow
	// command, so the clock can bring a tick forward.
	stepsPerTick = 4096
	tickInterval = 10 * time.Millisecond
)

var (
	errMemory = errors.New("ERR Script used too much memory")
	started   = time.Now() // the origin of the monotonic clock
)

// meter counts a run's work, and stops it when the host or the heap says so.
type meter struct {
	host      Host
	steps     int           // since the last tick
	due       time.Duration // of the next tick, since started; 0 until the first count
	baseline  uint64        // the heap at the run's first tick, garbage included
	maxGrowth uint64
}

func (m *meter) start(host Host) { m.host, m.steps, m.due, m.baseline = host, 0, 0, 0 }

// count is the interpreter's hook.
func (m *meter) count(steps int) {
	now := time.Since(started)
	if m.due == 0 {
		m.due = now + tickInterval
	}
	m.steps += steps
	if m.steps >= stepsPerTick || now >= m.due {
		m.steps, m.due = 0, now+tickInterval
		m.tick()
	}
}

func (m *meter) tick() {
	if err := m.host.Tick(); err != nil {
		panic(halt{err})
	}
	// Go has no allocator to hook. The live heap lags by a collection, and includes
	// what was allocated during that one, so a fresh collection has the last word.
	if m.baseline == 0 {
		m.baseline = readMetric("/memory/classes/heap/objects:bytes")
	} else if m.overgrown() {
		runtime.GC()
		if m.overgrown() {
			panic(halt{errMemory})
		}
	}
}

func (m *meter) overgrown() bool { return readMetric("/gc/heap/live:bytes") > m.baseline+m.maxGrowth }

func readMetric(name string) uint64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// reserve accounts for adding bytes to a string that has some already.
func (c call) reserve(have, more int) {
	if more > lua.MaxString-have {
		c.fail("resulting string too large")
	}
	c.Spend(1 + more/lua.BytesPerStep)
}

// grow appends to a string that is being built.
func (c call) grow(buf []byte, text string) []byte {
	c.reserve(len(buf), len(text))
	return append(buf, text...)
}
