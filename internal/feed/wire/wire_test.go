package wire_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/notify"
)

const tenOClock = 1767607200000 // 2026-01-05T10:00:00Z

func parts(texts ...string) (b [][]byte) {
	for _, text := range texts {
		b = append(b, []byte(text))
	}
	return b
}

func TestSubjects(t *testing.T) {
	assert.Equal(t, "KNELL_main", wire.Stream("main"))
	assert.Equal(t, "knell.main.>", wire.Subjects("main"))
	longest := strings.Repeat("a", 24)
	for key, prefix := range map[string]string{
		"token:42": "token", "a:b:c": "a", "Z-9_:": "Z-9_", longest + ":1": longest, longest + "a:1": "_",
		"": "_", "token": "_", ":1": "_", "9a:1": "_", "_a:1": "_", "a.b:1": "_", "a*:1": "_", "a>:1": "_",
		"a b:1": "_", "a\r\n:1": "_", "é:1": "_", "a\xff:1": "_", "a:\xff": "a",
	} {
		got := wire.AppendSubject(nil, "main", &notify.Event{Name: "expired", DB: 12, Key: []byte(key)})
		assert.Equal(t, "knell.main.12.expired."+prefix, string(got), "%q", key)
	}
}

func TestBodies(t *testing.T) {
	const head = `{"id":"k3v9x2m1-41","source":"main","seq":41,"time":"2026-01-05T10:00:00.002Z","db":0,"event":`
	del := func(kind string, cut bool, value string, items ...string) notify.Event {
		return notify.Event{
			Class: notify.Generic, Name: "del", Key: []byte("k"), Type: kind,
			HasValue: true, Value: []byte(value), Items: parts(items...), Truncated: cut,
		}
	}
	const deleted = `"del","key":"k","type":`
	for want, event := range map[string]notify.Event{
		`"expired","key":"token:42","type":"string","deadline":"2026-01-05T10:00:00.000Z","cause":"active","value":"alice"}`: {
			Class: notify.Expired, Name: "expired", Key: []byte("token:42"), Type: "string",
			Deadline: tenOClock, Cause: notify.Active, HasValue: true, Value: []byte("alice"),
		},
		`"keymiss","key":""}`:                                      {Class: notify.KeyMiss, Name: "keymiss"},
		`"keymiss","key_base64":"/w=="}`:                           {Class: notify.KeyMiss, Name: "keymiss", Key: []byte{0xff}},
		`"expire","key":"","deadline":"9999-12-31T23:59:59.999Z"}`: {Class: notify.Generic, Name: "expire", Deadline: math.MaxInt64},
		`"expire","key":"","deadline":"0000-01-01T00:00:00.000Z"}`: {Class: notify.Generic, Name: "expire", Deadline: math.MinInt64},
		`"hdel","key":"","fields":["a","b"]}`:                      {Class: notify.Hash, Name: "hdel", Fields: parts("a", "b")},
		`"hdel","key":"","fields_base64":["YQ==","/w=="]}`:         {Class: notify.Hash, Name: "hdel", Fields: parts("a", "\xff")},

		`"flushdb"}`:             {Name: notify.FlushDB},
		`"swapdb","other_db":0}`: {Name: notify.SwapDB},
		`"gap","from":3,"to":9}`: {Name: notify.Gap, From: 3, To: 9},

		deleted + `"string","value":""}`:                                   del("string", false, ""),
		deleted + `"string","value":"\"\\\r\n\u0000<é"}`:                   del("string", false, "\"\\\r\n\x00<é"),
		deleted + `"string","value":"a","value_truncated":true}`:           del("string", true, "a\xe2\x82"),
		deleted + `"string","value_base64":"YeKC"}`:                        del("string", false, "a\xe2\x82"),
		deleted + `"string","value_base64":"/+KC","value_truncated":true}`: del("string", true, "\xff\xe2\x82"),
		deleted + `"list","value":["a",""]}`:                               del("list", false, "", "a", ""),
		deleted + `"set","value":["a","b"],"value_truncated":true}`:        del("set", true, "", "a", "b\xc3"),
		deleted + `"zset","value":{"a":"1","b":"2"}}`:                      del("zset", false, "", "a", "1", "b", "2"),
		deleted + `"hash","value_base64":{"YQ==":"/w=="}}`:                 del("hash", false, "", "a", "\xff"),
		deleted + `"hash","value":{"a":"1"},"value_truncated":true}`:       del("hash", true, "", "a", "1", "b"),
		deleted + `"hash","value":{},"value_truncated":true}`:              del("hash", true, ""),
	} {
		enc := wire.Encoder{Source: "main", History: "k3v9x2m1"}
		got := enc.Append([]byte("before"), &notify.Entry{Seq: 41, Time: tenOClock + 2, Event: event})
		assert.Equal(t, "before"+head+want, string(got))
	}
}

func TestEncodingAllocatesNothing(t *testing.T) {
	e := &notify.Entry{Seq: 1, Time: tenOClock, Event: notify.Event{
		Class: notify.Expired, Name: "expired", Key: []byte("token:\xff"), Type: "hash", Deadline: tenOClock,
		Cause: notify.Lazy, Fields: parts("a"), HasValue: true, Items: parts("a", strings.Repeat("\x00", 500)),
	}}
	buf := make([]byte, 0, 8<<10)
	for _, limit := range []int{0, 600} {
		enc := wire.Encoder{Source: "main", History: "h", Limit: limit}
		assert.Zero(t, testing.AllocsPerRun(10, func() { enc.Append(wire.AppendSubject(buf, "main", &e.Event), e) }))
	}
}
