package knelltest_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/knelltest"
)

func TestAdvanceFiresExpiries(t *testing.T) {
	server := knelltest.Start(t, "notify-keyspace-events", "Ex")
	c, events := testkit.Dial(t, server.Addr()), testkit.Dial(t, server.Addr())
	events.Call("SUBSCRIBE", "__keyevent@0__:expired")
	c.Expect("SET token v EX 3600", "+OK")

	server.Advance(time.Hour)
	c.Expect("DBSIZE", "1")
	server.Advance(time.Millisecond)
	c.Expect("DBSIZE", "0")
	assert.Equal(t, "token", events.Next().Items[2].Text)
}
