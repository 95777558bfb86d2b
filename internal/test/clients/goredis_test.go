package clients

import (
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func goRedis(t *testing.T) *redis.Client {
	c := redis.NewClient(&redis.Options{Addr: startKnell(t).Addr().String()})
	t.Cleanup(func() { assert.NoError(t, c.Close()) })
	return c
}

func TestGoRedisHearsAnExpiry(t *testing.T) {
	c, ctx := goRedis(t), patient(t)
	events := c.Subscribe(ctx, expiredChannel)
	defer events.Close()
	confirmation, err := events.Receive(ctx)
	require.NoError(t, err)
	require.Equal(t, &redis.Subscription{Kind: "subscribe", Channel: expiredChannel, Count: 1}, confirmation)

	require.NoError(t, c.Set(ctx, "token:1", "alice", 20*time.Millisecond).Err())
	assert.Equal(t, &redis.Message{Channel: expiredChannel, Payload: "token:1"}, receive(t, events.Channel()))
	assert.ErrorIs(t, c.Get(ctx, "token:1").Err(), redis.Nil)
}

func TestGoRedisPipeline(t *testing.T) {
	c, ctx := goRedis(t), patient(t)
	pipe := c.Pipeline()
	added := pipe.HSet(ctx, "session", "user", "alice", "role", "admin")
	wrongType := pipe.Incr(ctx, "session")
	fields := pipe.HGetAll(ctx, "session")
	_, err := pipe.Exec(ctx)

	assert.ErrorContains(t, err, "WRONGTYPE")
	assert.EqualValues(t, 2, added.Val())
	assert.Equal(t, err, wrongType.Err())
	assert.Equal(t, map[string]string{"user": "alice", "role": "admin"}, fields.Val())
}

func TestGoRedisWatch(t *testing.T) {
	c, ctx := goRedis(t), patient(t)
	double := func(meanwhile func()) error {
		return c.Watch(ctx, func(tx *redis.Tx) error {
			n, err := tx.Get(ctx, "n").Int()
			if err != nil {
				return err
			}
			meanwhile()
			_, err = tx.TxPipelined(ctx, func(pipe redis.Pipeliner) error { return pipe.Set(ctx, "n", 2*n, 0).Err() })
			return err
		}, "n")
	}
	require.NoError(t, c.Set(ctx, "n", 10, 0).Err())

	require.ErrorIs(t, double(func() { require.NoError(t, c.Incr(ctx, "n").Err()) }), redis.TxFailedErr)
	assert.Equal(t, "11", c.Get(ctx, "n").Val())

	require.NoError(t, double(func() {}))
	assert.Equal(t, "22", c.Get(ctx, "n").Val())
}

func TestGoRedisScript(t *testing.T) {
	c, ctx := goRedis(t), patient(t)
	unlock := redis.NewScript(`
		if redis.call("GET", KEYS[1]) == ARGV[1] then return redis.call("DEL", KEYS[1]) end
		return 0`)
	require.NoError(t, c.Set(ctx, "lock", "alice", 0).Err())

	// Run tries EVALSHA, and sends the source only if it recognises NOSCRIPT.
	deleted, err := unlock.Run(ctx, c, []string{"lock"}, "bob").Int()
	require.NoError(t, err)
	assert.Equal(t, 0, deleted)

	deleted, err = unlock.EvalSha(ctx, c, []string{"lock"}, "alice").Int()
	require.NoError(t, err)
	assert.Equal(t, 1, deleted)
}
