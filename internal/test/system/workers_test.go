package system

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestTwoWorkersHandleEveryExpiry(t *testing.T) {
	t.Parallel()
	const tokens = 600
	args := []string{"--dir", t.TempDir(), "--feed-stream-maxlen", "10000", "--feed-events", "x", "--restart-expiry-delay", "0"}
	p := startKnell(t, args...)
	alice, bob := testkit.Dial(t, p.Addr), testkit.Dial(t, p.Addr)
	alice.Expect("XGROUP CREATE __events__ workers $", "+OK")
	for i := range tokens {
		alice.Expect(fmt.Sprintf("SET token:%d v PX %d", i, 1+i*2), "+OK")
	}

	handled := map[string]int{}
	take := func(c *testkit.Client, name string) []client.Reply {
		return c.Call("XREADGROUP", "GROUP", "workers", name, "COUNT", "7", "BLOCK", "0", "STREAMS", "__events__", ">").Items[0].Items[1].Items
	}
	handle := func(c *testkit.Client, entries []client.Reply) {
		for _, e := range entries {
			fields := e.Items[1].Items
			require.Equal(t, "expired key", fields[11].Text+" "+fields[12].Text)
			handled[fields[13].Text]++
			c.Expect("XACK __events__ workers "+e.Items[0].Text, "1")
		}
	}
	for len(handled) < tokens/4 {
		handle(alice, take(alice, "alice"))
		handle(bob, take(bob, "bob"))
	}
	abandoned := len(take(bob, "bob")) // and bob dies with them in hand
	require.NoError(t, bob.Close())
	alice.Expect("SAVE", "+OK")
	handle(alice, take(alice, "alice"))

	p.Kill()
	alice = testkit.Dial(t, startKnell(t, args...).Addr)
	for len(handled) < tokens-abandoned {
		handle(alice, take(alice, "alice"))
	}
	handle(alice, alice.Call("XAUTOCLAIM", "__events__", "workers", "alice", "0", "0").Items[1].Items)
	for i := range tokens {
		require.Equal(t, 1, handled[fmt.Sprint("token:", i)], "token %d", i)
	}
	alice.Expect("XPENDING __events__ workers", "[0 nil nil nil]")
}
