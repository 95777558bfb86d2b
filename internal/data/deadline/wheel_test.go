package deadline

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const epoch = 1_800_000_000_000

type timerList []Timer

func (l timerList) Timer(id uint32) *Timer { return &l[id] }

// anySpan draws milliseconds as often as it draws years.
func anySpan(rng *rand.Rand, maxBits int) int64 { return rng.Int64N(1 << rng.IntN(maxBits)) }

func TestAgainstMap(t *testing.T) {
	for seed := range uint64(10) {
		rng := rand.New(rand.NewPCG(seed, 0))
		timers := make(timerList, 300)
		w, model, now := New(timers), map[uint32]int64{}, int64(epoch)
		anyID := func() uint32 { return 1 + rng.Uint32N(uint32(len(timers)-1)) }
		for range 10000 {
			switch id, op := anyID(), rng.IntN(100); {
			case op < 55:
				model[id] = now + anySpan(rng, 36)
				w.Set(id, model[id], now)
			case op < 60:
				model[id] = []int64{1, max(1, now-anySpan(rng, 36)), math.MaxInt64}[rng.IntN(3)]
				w.Set(id, model[id], now)
			case op < 70:
				delete(model, id)
				w.Cancel(id)
			case op < 80:
				if to := anyID(); model[id] != 0 && model[to] == 0 {
					timers[to], timers[id] = timers[id], Timer{}
					model[to] = model[id]
					delete(model, id)
					w.Moved(to)
				}
			case op < 82:
				now -= anySpan(rng, 32)
			case op < 90: // a cycle that runs out of time
				now += anySpan(rng, 32)
				drain(t, w, model, now, 5)
			default:
				now += anySpan(rng, 16)
				drain(t, w, model, now, math.MaxInt)
				checkAtRest(t, w, model, now)
			}
		}
	}
}

func drain(t *testing.T, w *Wheel, model map[uint32]int64, now int64, steps int) {
	for range steps {
		id, ok := w.Step(now)
		if !ok {
			return
		}
		if id == 0 {
			continue
		}
		require.Contains(t, model, id)
		require.Less(t, model[id], now, "early")
		for _, at := range model {
			if at < model[id] {
				t.Fatalf("%d came before %d", model[id], at)
			}
		}
		w.Cancel(id)
		delete(model, id)
	}
}

func checkAtRest(t *testing.T, w *Wheel, model map[uint32]int64, now int64) {
	require.Equal(t, len(model), w.Len())
	require.Greater(t, w.Wake(), now)
	sum := new(big.Int)
	for _, at := range model {
		if at < now || at < w.Wake()-1 || at < w.Earliest() {
			t.Fatalf("deadline %d: now is %d, wake %d, earliest %d", at, now, w.Wake(), w.Earliest())
		}
		sum.Add(sum, big.NewInt(at))
	}
	if len(model) > 0 {
		require.Equal(t, sum.Div(sum, big.NewInt(int64(len(model)))).Int64(), w.Mean())
	}
}

// A wheel that was stepped at each Wake has nothing left to sort when a crowd
// of timers falls due.
func TestPoursAheadOfTime(t *testing.T) {
	const at = epoch + 86_400_000
	timers := make(timerList, 1001)
	w := New(timers)
	for id := 1; id < len(timers); id++ {
		w.Set(uint32(id), at, epoch)
	}
	for now := w.Wake(); now <= at; now = w.Wake() {
		assert.LessOrEqual(t, now, int64(at-1024))
		drain(t, w, nil, now, math.MaxInt)
	}
	assert.Zero(t, w.Overdue(at))
	assert.Equal(t, 1000, w.Overdue(at+1))
	for want := 1; want < len(timers); want++ {
		id, _ := w.Step(at + 1)
		require.EqualValues(t, want, id, "timers with one deadline leave in the order they came")
		w.Cancel(id)
	}
}

func TestRenewalsLeaveNothingBehind(t *testing.T) {
	w := New(make(timerList, 2))
	for i := range int64(100000) {
		w.Set(1, epoch+i*700, epoch)
	}
	assert.Len(t, w.buckets, 2)
	assert.Equal(t, 1, w.Len())
}
