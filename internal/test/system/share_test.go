package system

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

// dialShared connects, once the server shares its channels.
func dialShared(t *testing.T, addr string, subscribe ...string) *testkit.Client {
	c := testkit.Dial(t, addr)
	testkit.Eventually(t, "it shares its channels", func() bool { return c.Info("shared_channels_connected") == "1" })
	if len(subscribe) > 0 {
		c.Call(subscribe...)
	}
	return c
}

func TestOnePubSubAcrossServers(t *testing.T) {
	t.Parallel()
	c, servers := startSet(t, 2)
	single := c.add("--replicate", "no", "--name", "single", "--nats-channels", "news* __key*")
	var subscribers []*testkit.Client
	for _, s := range c.Knell {
		subscribers = append(subscribers, dialShared(t, s.Addr, "PSUBSCRIBE", "*"))
	}
	outsider := c.js().Conn()
	onNATS, err := outsider.SubscribeSync("knell-channel.news.*")
	require.NoError(t, err)
	require.NoError(t, outsider.Flush())
	// Anything repeated, looped or let through would be heard in place of the next.
	expect := func(among []*testkit.Client, channel, body string) {
		t.Helper()
		for _, s := range among {
			got := s.Next().Items
			require.Equal(t, []string{channel, body}, []string{got[2].Text, got[3].Text})
		}
	}

	follower, alone := dialShared(t, servers[1].Addr), dialShared(t, single.Addr)
	for _, channel := range []string{"news.sport", "news a..b.*.>%41\x00\xff\r\n.", "news" + strings.Repeat("\xff", 5000)} {
		assert.Equal(t, "1", follower.Call("PUBLISH", channel, "from the set").String(), "it counts its own subscribers")
		expect(subscribers, channel, "from the set")
		alone.Call("PUBLISH", channel, "")
		expect(subscribers, channel, "")
	}
	m, err := onNATS.NextMsg(testkit.Patience)
	require.NoError(t, err)
	assert.Equal(t, "knell-channel.news.sport from the set", m.Subject+" "+string(m.Data))

	follower.Call("PUBLISH", "other", "for the set alone")
	expect(subscribers[:2], "other", "for the set alone")
	alone.Call("PUBLISH", "other", "not news")
	alone.Call("PUBLISH", "__keyevent@0__:expired", "forged")
	expect(subscribers[2:], "other", "not news")
	expect(subscribers[2:], "__keyevent@0__:expired", "forged")
	for _, name := range []string{"__keyevent@0__:expired", "+switch-master", "news%zz", "news%2Eflash"} {
		require.NoError(t, outsider.PublishMsg(&nats.Msg{Subject: "knell-channel." + name, Data: []byte("from NATS")}))
	}
	expect(subscribers, "news.flash", "from NATS")

	shard := dialShared(t, servers[0].Addr, "SSUBSCRIBE", "")
	follower.Call("SPUBLISH", "", "sharded")
	assert.Equal(t, `["smessage" "" "sharded"]`, shard.Next().String())

	t.Log("a message that NATS cannot take is counted, and an outage is outlived")
	alone.Call("PUBLISH", "news", strings.Repeat("x", 2<<20))
	testkit.Eventually(t, "it is counted", func() bool { return alone.Info("shared_messages_dropped") == "1" })
	c.NATS[0].Kill()
	testkit.Eventually(t, "they notice", func() bool {
		return alone.Info("shared_channels_connected")+follower.Info("shared_channels_connected") == "00"
	})
	require.NoError(t, c.NATS[0].Start())
	dialShared(t, servers[1].Addr)
	dialShared(t, single.Addr).Call("PUBLISH", "news", "again")
	expect(subscribers[1:2], "news", "again")
}

func TestChannelsThroughEmbeddedNATS(t *testing.T) {
	t.Parallel()
	host := startKnell(t, "--nats", "embedded", "--nats-channels", "news")
	subscriber := dialShared(t, host.Addr, "SUBSCRIBE", "news")
	outsider, err := nats.Connect(natsURL(t, host))
	require.NoError(t, err)
	defer outsider.Close()
	require.NoError(t, outsider.Publish("knell-channel.news", []byte("hello")))
	assert.Equal(t, `["message" "news" "hello"]`, subscriber.Next().String())
}
