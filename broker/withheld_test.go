package broker_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

const listeners = "blind on nopass %W~* &* +@all\ntenant on nopass %R~token:* ~lock &* +@all"

func TestASubscriberMayAskToHearOfWithheldNotifications(t *testing.T) {
	s, _ := start(t, settings{"user": listeners})
	asking, ordinary, c := s.Dial(), s.Dial(), s.Dial()
	run(t, asking, "AUTH blind x", "SUBSCRIBE __keyevent@0__:set", "SUBSCRIBE __knell__:withheld")
	run(t, ordinary, "AUTH blind x", "PSUBSCRIBE *")
	run(t, c, "SET secret v", "SET secret v")

	notice := asking.Next().String()
	assert.Contains(t, notice, `["message" "__knell__:withheld" `)
	assert.Contains(t, notice, "ACL SETUSER blind %R~")
	assert.NotContains(t, notice, "secret")
	asking.Expect("PING", `["pong" ""]`)
	ordinary.Expect("PING", `["pong" ""]`)

	assert.Equal(t, "6", c.Info("acl_withheld_notifications"))
	assert.Equal(t, status.Withheld{NoKeys: 6}, s.Status().Withheld)
	run(t, c, "CONFIG RESETSTAT")
	assert.Equal(t, "0", c.Info("acl_withheld_notifications"))
}

func TestWithheldNotificationsAreLoggedOnceWithoutTheirKeys(t *testing.T) {
	var log testkit.Log
	s := testserver.Start(t, broker.Options{Settings: settings{"user": listeners}, Logger: log.Logger()})
	first, second := s.Dial(), s.Dial()
	run(t, first, "AUTH tenant x", "SUBSCRIBE __keyevent@0__:set")
	run(t, second, "AUTH tenant x", "SUBSCRIBE __keyevent@0__:set")
	run(t, s.Dial(), "SET secret:1 v", "SET secret:2 v", "SET token:1 v")
	assert.Equal(t, "token:1", first.Next().Items[2].Text)

	assert.Equal(t, status.Withheld{OtherKeys: 4}, s.Status().Withheld)

	require.NoError(t, s.Close())
	assert.Equal(t, 1, log.Count("notifications are withheld"), log.String())
	assert.Contains(t, log.String(), "user=tenant")
	assert.Contains(t, log.String(), "%R~")
	assert.NotContains(t, log.String(), "secret")
}
