package glob_test

import (
	"testing"

	"github.com/knell-broker/knell/internal/redis/glob"
)

func BenchmarkMatch(b *testing.B) {
	channel := []byte("__keyspace@0__:token:eu-west:123456")
	for _, c := range []struct {
		name, pattern string
		want          bool
	}{
		{"prefix", "__keyspace@0__:token:*", true},
		{"stars and a class", "__key*@*__:token:*:[0-9]*6", true},
		{"miss", "*:session:*", false},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if glob.Match(c.pattern, channel) != c.want {
					b.Fatal("the answer is wrong")
				}
			}
		})
	}
}
