package broker_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/internal/redis/rdb"
)

func TestTheLatestFieldDeadline(t *testing.T) {
	const latest = 1<<46 - 1
	s, _ := start(t, nil)
	c := s.Dial()
	run(t, c, "HSET h f v")
	for command, most := range map[string]int64{
		"hpexpireat": latest, "hexpireat": latest / 1000,
		"hpexpire": latest - epoch.UnixMilli(), "hexpire": (latest - epoch.UnixMilli()) / 1000,
	} {
		refusal := "-ERR invalid expire time in '" + command + "' command"
		c.Expect(fmt.Sprint(command, " h ", most, " FIELDS 1 f"), "[1]")
		c.Expect(fmt.Sprint(command, " h ", most+1, " FIELDS 1 f"), refusal)
		c.Expect(fmt.Sprint(command, " missing ", most+1, " FIELDS 1 f"), refusal)
	}
}

func TestAStoredFieldDeadlineMayBeLaterThanACommandAccepts(t *testing.T) {
	h := new(collection.Hash)
	for _, e := range []collection.Edit{{Op: collection.SetField}, {Op: collection.FieldDeadline, N: 1<<48 - 1}} {
		e.Name = []byte("f")
		_, err := h.Apply(e) // as the journal's replay does
		assert.NoError(t, err)
	}
	stored := settings{"appendonly": "yes", "dir": t.TempDir()}
	s, _ := start(t, stored)
	assert.Equal(t, "+OK", s.Dial().Call("RESTORE", "h", "0", string(rdb.Dump(rdb.Value{Object: h}))).String())
	assert.NoError(t, s.Close())

	s, _ = start(t, stored)
	s.Dial().Expect("HPEXPIRETIME h FIELDS 1 f", "[281474976710655]")
}

func TestFieldsThatADeadlineDeletesCarryACause(t *testing.T) {
	s, now := start(t, settings{"feed-events": "hg"})
	c := s.Dial()
	run(t, c, "HSET h a 1 b 2 c 3", "HDEL h a", "HPEXPIREAT h 7 FIELDS 1 b", "HEXPIRE h 0 FIELDS 1 c", "HSET h d 4", "HPEXPIRE h 1 FIELDS 1 d")
	now.Advance(2 * time.Millisecond)
	var got []string
	for _, e := range readFeed(t, s, 1, 9) {
		got = append(got, e.Name+" "+e.Cause.String())
	}
	assert.Equal(t, []string{
		"hset ", "hdel ", "hdel deadline", "hdel deadline", "del deadline", "hset ", "hexpire ", "hexpired active", "del active",
	}, got)
}
