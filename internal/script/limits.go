package script

import (
	"context"
	"errors"
	"runtime/metrics"
	"time"

	lua "github.com/yuin/gopher-lua"
)

const (
	maxString = 512 << 20 // bytes in a string, or in a reply
	maxGrowth = 2 << 30   // bytes by which one run may grow the live heap
	maxArray  = 1 << 22   // elements in a sequence

	maxFrames  = 20_000 // Lua calls in progress
	maxThreads = 200    // pcalls and resumes in progress
	maxResults = 8000   // values from one unpack or the like, as in Lua 5.1
	maxNesting = 1000   // tables within tables in a reply, in JSON or in MessagePack

	maxCoroutines = 10_000 // that have not finished

	// Compiling cannot be interrupted, and is quadratic in constants and in nesting.
	maxSource       = 4 << 20
	maxCompileWork  = 1 << 27 // enough for 16,000 distinct constants
	maxSyntaxLevels = 1000

	// A step is an instruction. Some take long, such as filling a table up to a
	// large index, so the clock can bring a tick forward.
	stepsPerLook = 64
	looksPerTick = 64
	tickInterval = 10 * time.Millisecond
	bytesPerStep = 64 // what a library handles in about the time of an instruction
)

func init() {
	// gopher-lua fills a table's array up to any index below this, so by default
	// `seen[60000000] = true` takes a gigabyte. Larger indexes go to the hash part.
	lua.MaxArrayIndex = maxArray + 1
}

var (
	errMemory = errors.New("ERR Script used too much memory")
	started   = time.Now() // the origin of the monotonic clock
)

// meter counts a run's work, and stops it when the host or the heap says so.
// It is a Context because gopher-lua calls Done before each instruction.
type meter struct {
	context.Context
	host      Host
	steps     int           // since the last tick
	nextLook  int           // at the clock, in steps
	due       time.Duration // of the next tick, since started; 0 until the first look
	baseline  uint64        // the heap at the run's first tick, garbage included
	maxGrowth uint64
}

// Done counts one instruction. Its channel is never ready: a stop is a panic.
func (m *meter) Done() <-chan struct{} {
	m.spend(1)
	return nil
}

func (m *meter) spend(steps int) {
	if m.steps += steps; m.steps >= m.nextLook {
		m.look()
	}
}

func (m *meter) start(host Host) {
	m.host, m.steps, m.nextLook, m.due, m.baseline = host, 0, stepsPerLook, 0, 0
}

func (m *meter) look() {
	now := time.Since(started)
	if m.due == 0 {
		m.due = now + tickInterval
	}
	if m.steps >= stepsPerLook*looksPerTick || now >= m.due {
		m.steps, m.due = 0, now+tickInterval
		m.tick()
	}
	m.nextLook = m.steps + stepsPerLook
}

func (m *meter) tick() {
	if err := m.host.Tick(); err != nil {
		panic(halt{err})
	}
	// Go has no allocator to hook. The live heap lags by a collection, but it
	// never blames a script for garbage.
	if m.baseline == 0 {
		m.baseline = readMetric("/memory/classes/heap/objects:bytes")
	} else if readMetric("/gc/heap/live:bytes") > m.baseline+m.maxGrowth {
		panic(halt{errMemory})
	}
}

func readMetric(name string) uint64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// reserve accounts for adding bytes to a string that has some already.
func (c call) reserve(have, more int) {
	if more > maxString-have {
		c.fail("resulting string too large")
	}
	c.spend(1 + more/bytesPerStep)
}

// grow appends to a string that is being built.
func (c call) grow(buf []byte, text string) []byte {
	c.reserve(len(buf), len(text))
	return append(buf, text...)
}
