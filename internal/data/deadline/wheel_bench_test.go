package deadline_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/data/deadline"
)

const (
	wheelTimers = 100_000
	wheelStart  = 1_700_000_000_000
)

type timerSlice []deadline.Timer

func (s timerSlice) Timer(id uint32) *deadline.Timer { return &s[id] }

// fullWheel has one timer due in each millisecond after wheelStart.
func fullWheel() *deadline.Wheel {
	w := deadline.New(make(timerSlice, wheelTimers+1))
	for id := uint32(1); id <= wheelTimers; id++ {
		w.Set(id, wheelStart+int64(id), wheelStart)
	}
	return w
}

// BenchmarkWheelMove gives a timer another deadline, as renewing a key does.
func BenchmarkWheelMove(b *testing.B) {
	w := fullWheel()
	b.ReportAllocs()
	for i := int64(0); b.Loop(); i++ {
		w.Set(uint32(i%wheelTimers+1), wheelStart+i*7919%3_600_000+1, wheelStart)
	}
	require.Equal(b, wheelTimers, w.Len())
}

// BenchmarkWheelFire is a timer's whole life: it is set far ahead, moves to a
// narrower bucket and falls due.
func BenchmarkWheelFire(b *testing.B) {
	w, now, fired := fullWheel(), int64(wheelStart+1), 0
	b.ReportAllocs()
	for b.Loop() {
		now++
		for id, ok := w.Step(now); ok; id, ok = w.Step(now) {
			if id != 0 {
				fired++
				w.Set(id, now-1+wheelTimers, now)
			}
		}
	}
	require.Equal(b, b.N, fired)
}
