package engine

import (
	"time"

	"github.com/knell-broker/knell/internal/acl"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/pubsub"
	"github.com/knell-broker/knell/internal/redis/resp"
)

// Link is a session's connection.
type Link interface {
	// Begin says that the session has output, which the link must collect with
	// TakeOutput, and returns an empty buffer for it. Output past limit is
	// wasted, since the link will be dropped. 0 is no limit.
	Begin() (buf []byte, limit int)
	// Queued returns the bytes of output that wait for the client to read.
	Queued() int64
	// Alive reports whether the client is still there, as far as is known.
	Alive() bool
	// Kill drops the connection without writing what is queued.
	Kill()
}

// Session is what the server knows of one client.
type Session struct {
	engine         *Engine
	link           Link
	id             int64
	remote, local  string
	db             int
	subscriber     pubsub.Subscriber
	closed         bool
	user           *acl.User
	loggedIn       bool
	toldOfWithheld *acl.User // as whom it last heard that notifications are withheld
	monitoring     bool
	debugging      bool // it has asked for the Lua debugger

	call      Call
	wait      *Wait // nil unless its command is unanswered
	blocked   *blocked
	multi     *transaction
	tracking  *tracking
	preparing *preparation
	nextStep  command.Step // nil unless its command has more to do
	watching

	out       resp.Writer
	hasOutput bool
	replies   replyMode
	muted     bool   // the current command gets no reply
	midReply  bool   // the reply is being written in steps
	held      []byte // pushes that wait for the end of the reply

	name, library, libraryVersion string
	created, lastActive           time.Time
	invoked                       bool // the last command was neither refused nor queued
	lastCommand                   *command.Command
}

// Open begins a session for a client at the address remote.
func (e *Engine) Open(link Link, remote, local string) *Session {
	e.lastSession++
	now := e.keys.Now()
	s := &Session{engine: e, link: link, id: e.lastSession, remote: remote, local: local, created: now, lastActive: now}
	s.subscriber.Receiver = s
	s.call.bind(s)
	s.logOut()
	e.sessions[s.id] = s
	e.connections++
	return s
}

// Close ends the session, if it is open. Its last output may still be taken.
func (s *Session) Close() {
	s.closed = true
	s.resume()
	s.abandonSteps()
	s.engine.hub.Leave(&s.subscriber, command.StepSize) // Continue removes any more
	s.leaveModes()
	delete(s.engine.sessions, s.id)
}

// Kill ends the session, and drops its connection without writing what is queued.
func (s *Session) Kill() {
	s.Close()
	s.link.Kill()
}

func (s *Session) leaveModes() {
	s.endTransaction()
	s.stopTracking()
	s.stopMonitoring()
}

// Closed reports whether the session has ended, after which it must not be
// given commands.
func (s *Session) Closed() bool { return s.closed }

// ID returns the number that CLIENT ID gives.
func (s *Session) ID() int64 { return s.id }

// Name returns what CLIENT SETNAME set.
func (s *Session) Name() string { return s.name }

// User returns the name of the user whose rules apply to the session.
func (s *Session) User() string { return s.user.Name }

// Subscribed reports whether the session has any subscription.
func (s *Session) Subscribed() bool { return s.subscriber.Active() }

// Subscriptions counts them.
func (s *Session) Subscriptions() int {
	return s.subscriber.Count(pubsub.Channel) + s.subscriber.Count(pubsub.Pattern) + s.subscriber.Count(pubsub.Shard)
}

// Listens reports whether the session gets output that it has not asked for.
func (s *Session) Listens() bool { return s.Subscribed() || s.monitoring }

// IdleSince returns when the session last sent a command, or the zero time if
// it has reason to be silent.
func (s *Session) IdleSince() time.Time {
	if s.Listens() || s.wait != nil {
		return time.Time{}
	}
	return s.lastActive
}

// confined reports whether replies could be mistaken for messages.
func (s *Session) confined() bool { return !s.out.RESP3 && s.Subscribed() }

// Running reports whether the session's command is the one in progress.
func (s *Session) Running() bool { return s.engine.current == s }
