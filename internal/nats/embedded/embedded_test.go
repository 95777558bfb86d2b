package embedded_test

import (
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/nats/embedded"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestOnlyTheBridgePublishesEvents(t *testing.T) {
	s, err := embedded.Start(embedded.Options{Dir: t.TempDir()})
	require.NoError(t, err)
	defer s.Close()
	require.True(t, strings.HasPrefix(s.URL(), "nats://127.0.0.1:"), s.URL())

	guest, err := nats.Connect(s.URL(), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	require.NoError(t, err)
	defer guest.Close()
	events, err := guest.SubscribeSync("knell.>")
	require.NoError(t, err)
	require.NoError(t, guest.Publish("knell.main.0.expired.token", []byte("forged")))
	require.NoError(t, guest.Flush())
	require.ErrorIs(t, guest.LastError(), nats.ErrPermissionViolation)

	bridge, err := nats.Connect(s.URL(), s.Connect()...)
	require.NoError(t, err)
	defer bridge.Close()
	require.NoError(t, bridge.Publish("knell.main.0.expired.token", []byte("real")))
	first, err := events.NextMsg(testkit.Patience)
	require.NoError(t, err)
	require.Equal(t, "real", string(first.Data))

	js, err := jetstream.New(guest)
	require.NoError(t, err)
	_, err = js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "OWN", Subjects: []string{"own.>"}})
	require.NoError(t, err)
	_, err = js.Publish(t.Context(), "own.note", nil)
	require.NoError(t, err)

	_, err = nats.Connect(s.URL(), nats.UserInfo("knell", ""))
	require.ErrorIs(t, err, nats.ErrAuthorization)
}

func TestStartUpErrors(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	_, err = embedded.Start(embedded.Options{Port: taken.Addr().(*net.TCPAddr).Port, Dir: t.TempDir()})
	require.ErrorIs(t, err, syscall.EADDRINUSE)

	file := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	_, err = embedded.Start(embedded.Options{Dir: file})
	require.ErrorContains(t, err, "JetStream")

	_, err = embedded.Start(embedded.Options{})
	require.ErrorContains(t, err, "no directory")
}

func TestAnOrdinaryRunLogsOnlyAtDebugLevel(t *testing.T) {
	var log testkit.Log
	handler := slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})
	s, err := embedded.Start(embedded.Options{Port: -1, Dir: t.TempDir(), Logger: slog.New(handler)})
	require.NoError(t, err)
	s.Close()
	require.Contains(t, log.String(), "Server is ready")
	for line := range strings.Lines(log.String()) {
		require.Contains(t, line, "level=DEBUG")
	}
}

func TestHangingUpOnASlowClientIsLogged(t *testing.T) {
	const buffer = 1 << 20
	var log testkit.Log
	s, err := embedded.Start(embedded.Options{Dir: t.TempDir(), Buffer: buffer, Logger: log.Logger()})
	require.NoError(t, err)
	defer s.Close()
	guest, err := nats.Connect(s.URL(), nats.NoReconnect())
	require.NoError(t, err)
	defer guest.Close()
	_, err = guest.SubscribeSync("knell.>")
	require.NoError(t, err)
	require.NoError(t, guest.Flush())

	bridge, err := nats.Connect(s.URL(), s.Connect()...)
	require.NoError(t, err)
	defer bridge.Close()
	require.NoError(t, bridge.Publish("knell.main.0.expired.token", make([]byte, buffer)))
	require.NoError(t, bridge.Flush())
	testkit.Eventually(t, "the client is cut off", guest.IsClosed)
	require.Regexp(t, "level=WARN.*Slow Consumer", log.String())
}
