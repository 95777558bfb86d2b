package keyspace_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// filledKeyspace returns a keyspace with 100,000 strings, and their names.
func filledKeyspace() (*keyspace.Keyspace, [][]byte) {
	ks := keyspace.New(1, &notify.Notifier{}, nil)
	ks.SetTime(time.UnixMilli(1_700_000_000_000))
	names := make([][]byte, 100_000)
	for i := range names {
		names[i] = fmt.Appendf(nil, "token:%06d", i*7919%len(names))
		key := ks.DB(0).Write(names[i])
		key.Set([]byte("alice"), 0)
	}
	return ks, names
}

func BenchmarkKeyRead(b *testing.B) {
	ks, names := filledKeyspace()
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		key := ks.DB(0).Read(names[i%len(names)])
		if len(key.Bytes()) == 0 {
			b.Fatal("a key is missing")
		}
	}
}

func BenchmarkKeyOverwrite(b *testing.B) {
	ks, names := filledKeyspace()
	value := []byte("carol")
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		key := ks.DB(0).Write(names[i%len(names)])
		key.Set(value, 0)
	}
	require.Equal(b, len(names), ks.DB(0).Len())
}

// BenchmarkKeySetAndExpire adds a key with a deadline, and lets that pass.
func BenchmarkKeySetAndExpire(b *testing.B) {
	ks, _ := filledKeyspace()
	name, value := []byte("session:1"), []byte("alice")
	b.ReportAllocs()
	for b.Loop() {
		key := ks.DB(0).Write(name)
		key.Set(value, ks.Now().UnixMilli()+1)
		ks.SetTime(ks.Now().Add(2 * time.Millisecond))
		for more := true; more; {
			more = ks.ExpireDue()
		}
	}
	require.EqualValues(b, b.N, ks.Stats().Expired)
}
