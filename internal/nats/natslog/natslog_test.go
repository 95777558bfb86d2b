package natslog

import (
	"bytes"
	"log/slog"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/nats/natsdial"
	"github.com/knell-broker/knell/internal/replicaset"
	"github.com/knell-broker/knell/internal/test/natstest"
)

func open(t *testing.T) (*Log, jetstream.JetStream) {
	server := natstest.Embedded(t)
	target := natsdial.Target{URL: server.URL(), Options: []nats.Option{server.Login()}, Timeout: time.Minute}
	l := New(target, "main", 1, slog.New(slog.DiscardHandler))
	l.main.patience, l.bulk.patience = time.Minute, time.Minute
	t.Cleanup(l.Close)
	return l, server.Client()
}

func TestSettingsThatLoseDataAreRefusedByName(t *testing.T) {
	t.Parallel()
	l, js := open(t)
	for want, config := range map[string]jetstream.StreamConfig{
		"max_age.*--max-age=0":        {MaxAge: time.Hour},
		"discard old.*--discard=new":  {MaxMsgs: 10},
		"max_bytes.*--discard=new":    {MaxBytes: 1 << 20},
		"max_msgs_per_subject":        {MaxMsgsPerSubject: 10},
		"max_msg_size":                {MaxMsgSize: 1000},
		"interest.*delete the stream": {Retention: jetstream.InterestPolicy},
		"work-queue":                  {Retention: jetstream.WorkQueuePolicy},
		"memory storage":              {Storage: jetstream.MemoryStorage},
		"persist_mode async":          {PersistMode: jetstream.AsyncPersistMode},
		"subject_delete_marker_ttl":   {SubjectDeleteMarkerTTL: time.Minute, AllowMsgTTL: true},
		"no_ack":                      {NoAck: true},
	} {
		for _, config.Name = range []string{l.stream(), objectStream(l.bucket())} {
			_, err := js.CreateStream(t.Context(), config)
			require.NoError(t, err, want)
			var d *replicaset.Damage
			require.ErrorAs(t, l.Create(t.Context()), &d, want)
			assert.True(t, d.Unfit)
			assert.Regexp(t, config.Name+".*"+want, d.Reason)
			require.NoError(t, js.DeleteStream(t.Context(), config.Name))
		}
	}
}

func TestOnlyWhatIsNeededCountsAsMissing(t *testing.T) {
	t.Parallel()
	l, js := open(t)
	ctx := t.Context()
	log, err := js.CreateStream(ctx, jetstream.StreamConfig{Name: l.stream(), Subjects: []string{"knell-log.main.*"}, AllowDirect: true})
	require.NoError(t, err)
	for after := range uint64(6) {
		require.NoError(t, l.Append(ctx, after, []byte("message"), false))
	}
	o, err := l.Upload(ctx, bytes.NewReader(make([]byte, 300<<10)))
	require.NoError(t, err)
	require.NoError(t, l.CheckWhole(ctx, o, 0))

	require.NoError(t, log.DeleteMsg(ctx, 3))
	assert.ErrorContains(t, l.CheckWhole(ctx, o, 2), "has lost messages after position 2")
	assert.NoError(t, l.CheckWhole(ctx, o, 3))

	store, err := js.Stream(ctx, objectStream(l.bucket()))
	require.NoError(t, err)
	require.NoError(t, store.DeleteMsg(ctx, 2))
	assert.ErrorContains(t, l.CheckWhole(ctx, o, 3), "has lost part 0")

	require.NoError(t, log.DeleteMsg(ctx, 6))
	assert.ErrorContains(t, l.CheckWhole(ctx, o, 3), "has lost messages after position 3")
}

func TestTheLogIsNotMadeAgainInAnotherJetStream(t *testing.T) {
	t.Parallel()
	l, _ := open(t)
	require.NoError(t, l.Create(t.Context()))
	require.NoError(t, l.Append(t.Context(), 0, []byte("message"), false))
	other, _ := open(t)
	l.main.close()
	l.main.target = other.main.target
	assert.ErrorContains(t, l.Recreate(t.Context()), "is not where the log was")
	_, err := l.Last(t.Context())
	assert.ErrorIs(t, err, replicaset.ErrNoLog)
}
