package system

import (
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

var recordSet = flag.String("record-set", "", "write a replica set in today's format to this new directory")

// storedSet is what a replica set keeps in NATS.
type storedSet struct {
	Log     []storedMessage
	Objects map[string][]byte
}

type storedMessage struct {
	Subject string
	Data    []byte
}

func TestEveryFormatOfASetOpens(t *testing.T) {
	t.Parallel()
	fixtures, err := filepath.Glob(testkit.Path(t, "testdata/sets/*"))
	require.NoError(t, err)
	require.NotEmpty(t, fixtures)
	for _, fixture := range fixtures {
		var set storedSet
		text, err := os.ReadFile(filepath.Join(fixture, "nats.json"))
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(text, &set))
		c, dir, ctx := startNATS(t, 1), t.TempDir(), t.Context()
		js := c.js()
		_, err = js.CreateStream(ctx, jetstream.StreamConfig{Name: "KNELL-LOG_main", Subjects: []string{"knell-log.main.*"}})
		require.NoError(t, err)
		for _, m := range set.Log {
			_, err := js.Publish(ctx, m.Subject, m.Data)
			require.NoError(t, err)
		}
		store, err := js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: "KNELL-SNAPSHOTS_main"})
		require.NoError(t, err)
		for name, data := range set.Objects {
			_, err := store.PutBytes(ctx, name, data)
			require.NoError(t, err)
		}
		require.NoError(t, os.CopyFS(dir, os.DirFS(fixture)))

		primary := c.dial(c.primary(c.add("--dir", dir)))
		primary.Expect("MGET snapshot log", `["1" "2"]`)
		primary.Expect("PEXPIRETIME log", "99999999999999")
		primary.Expect("LRANGE list 0 -1", `["a" "b"]`)
		primary.Expect("STRLEN long", "3000")
		events := delivered(t, primary, js)
		require.NoError(t, natstest.Check(events, events[0].History(), 3, 7))
		assert.Equal(t, "set log", events[0].Event+" "+events[0].Key)
		assert.Equal(t, "gap", events[4].Event, "for those that the snapshot left behind")
	}
}

// TestRecordASet makes a fixture with a message of every kind.
func TestRecordASet(t *testing.T) {
	if *recordSet == "" {
		t.Skip("it runs only with -record-set")
	}
	c, ctx := startNATS(t, 1), t.Context()
	config, err := os.OpenFile(c.NATS[0].Dir+".conf", os.O_APPEND|os.O_WRONLY, 0)
	require.NoError(t, err)
	_, err = config.WriteString("max_payload: 2048\n")
	require.NoError(t, err)
	require.NoError(t, config.Close())
	c.NATS[0].Kill()
	require.NoError(t, c.NATS[0].Start())

	server := c.primary(c.add("--dir", *recordSet))
	primary := c.dial(server)
	primary.Expect("SET snapshot 1", "+OK")
	primary.Expect("RPUSH list a", "1")
	empty := primary.Info("log_snapshot_bytes")
	primary.Call("BGREWRITEAOF")
	testkit.Eventually(t, "there is a new snapshot", func() bool { return primary.Info("log_snapshot_bytes") != empty })
	primary.Expect("SET log 2 PXAT 99999999999999", "+OK")
	primary.Expect("RPUSH list b", "2")
	primary.Expect("SET long "+strings.Repeat("x", 3000), "+OK")
	testkit.Eventually(t, "it has noted its place", func() bool {
		_, err := os.Stat(filepath.Join(*recordSet, "replica-set.place"))
		return err == nil
	})
	require.NoError(t, server.Stop())

	set, js := storedSet{Objects: map[string][]byte{}}, c.js()
	stream, err := js.Stream(ctx, "KNELL-LOG_main")
	require.NoError(t, err)
	for position := range stream.CachedInfo().State.LastSeq {
		m, err := stream.GetMsg(ctx, position+1)
		require.NoError(t, err)
		set.Log = append(set.Log, storedMessage{m.Subject, m.Data})
	}
	store, err := js.ObjectStore(ctx, "KNELL-SNAPSHOTS_main")
	require.NoError(t, err)
	objects, err := store.List(ctx)
	require.NoError(t, err)
	for _, o := range objects {
		set.Objects[o.Name], err = store.GetBytes(ctx, o.Name)
		require.NoError(t, err)
	}
	text, err := json.MarshalIndent(set, "", " ")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(*recordSet, "nats.json"), text, 0o644))
}
