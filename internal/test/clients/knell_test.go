package clients

import (
	"context"
	"testing"
	"time"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

const expiredChannel = "__keyevent@0__:expired"

func startKnell(t *testing.T) *testserver.Server {
	return testserver.Start(t, broker.Options{})
}

// patient returns a context that turns a hang into a failure.
func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	t.Cleanup(cancel)
	return ctx
}

func receive[T any](t *testing.T, c <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(testkit.Patience):
		t.Fatal("gave up waiting for a message")
	}
	return value
}
