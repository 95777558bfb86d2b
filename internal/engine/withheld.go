package engine

import (
	"log/slog"
	"maps"
	"time"

	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/internal/redis/resp"
)

// A subscriber hears notifications only about keys that its user may read. Redis
// has no such rule, so rules written for it can leave a subscriber deaf. Client
// libraries fail on a reply or a push that they do not expect, so the client is
// told only if it has subscribed to withheldChannel by name.

const (
	withheldChannel = "__knell__:withheld"
	warnAgainAfter  = time.Hour
)

// Withheld counts the notifications that were kept from subscribers: those whose
// user may read no key at all, and those whose user may read only other keys.
func (e *Engine) Withheld() (noKeys, otherKeys uint64) { return e.withheldAll, e.withheldSome }

// withhold accounts for a notification that the session may not hear. Neither the
// log nor the client learns its key.
func (s *Session) withhold() {
	e := s.engine
	if s.user.ReadsAny() {
		e.withheldSome++
	} else {
		e.withheldAll++
	}
	e.warnOfWithheld(s)
	if s.toldOfWithheld != s.user && e.hub.Has(&s.subscriber, pubsub.Channel, withheldChannel) {
		s.toldOfWithheld = s.user
		var w resp.Writer
		w.Strings([]string{"message", withheldChannel, "notifications are withheld from this connection, because its user may not read their keys; " + s.remedy()})
		s.push(w.Buf, nil)
	}
}

func (s *Session) remedy() string {
	return "to let it hear of some keys, run ACL SETUSER " + s.user.Name + " %R~<pattern>"
}

func (e *Engine) warnOfWithheld(s *Session) {
	now := e.keys.Now()
	if last, ok := e.warnedOf[s.user.Name]; ok && now.Sub(last) < warnAgainAfter {
		return
	}
	if e.warnedOf == nil {
		e.warnedOf = map[string]time.Time{}
	}
	maps.DeleteFunc(e.warnedOf, func(name string, _ time.Time) bool { return e.users[name] == nil })
	e.warnedOf[s.user.Name] = now
	e.host.Log(slog.LevelWarn, "notifications are withheld from a subscriber, because its user may not read their keys",
		slog.String("user", s.user.Name), slog.String("addr", s.remote), slog.String("remedy", s.remedy()))
}
