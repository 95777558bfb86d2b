package command

import (
	"time"

	"github.com/knell-broker/knell/internal/acl"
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
	nextStep  Step // nil unless its command has more to do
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
	lastCommand                   *Command
}

// Open begins a session for a client at the address remote.
func (e *Engine) Open(link Link, remote, local string) *Session {
	e.lastSession++
	now := e.keys.Now()
	s := &Session{engine: e, link: link, id: e.lastSession, remote: remote, local: local, created: now, lastActive: now}
	s.subscriber.Receiver, s.call = s, Call{Engine: e, Session: s}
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
	s.engine.hub.Leave(&s.subscriber, StepSize) // Continue removes any more
	s.leaveModes()
	delete(s.engine.sessions, s.id)
}

func (s *Session) leaveModes() {
	s.endTransaction()
	s.stopTracking()
	s.stopMonitoring()
}

// Closed reports whether the session has ended, after which it must not be
// given commands.
func (s *Session) Closed() bool { return s.closed }

// Wait is a command that has yet to be answered, or to be run.
type Wait struct {
	Done  chan struct{} // closed when it is over
	Until time.Time     // when to call TimeOut, or zero
	Idle  bool          // nothing is under way, so a client that hangs up ends it
}

// Suspended returns nil unless the last command waits. The session must not be
// given another until the wait is over.
func (s *Session) Suspended() *Wait { return s.wait }

func (s *Session) suspend(until time.Time, idle bool) {
	s.wait = &Wait{make(chan struct{}), until, idle}
}

func (s *Session) resume() {
	s.unblock()
	delete(s.engine.paused, s)
	if s.wait != nil {
		s.lastActive = s.engine.keys.Now()
		close(s.wait.Done)
		s.wait = nil
	}
}

// TimeOut ends the session's wait, if it still has one.
func (s *Session) TimeOut() {
	if s.blocked != nil {
		s.answer(s.output().NullArray)
	}
	s.resume()
}

// answer runs what writes a reply, and drops that reply if the client wants none.
func (s *Session) answer(write func()) {
	start := len(s.output().Buf)
	write()
	if s.muted {
		s.out.Buf = s.out.Buf[:start]
	}
}

// ID returns the number that CLIENT ID gives.
func (s *Session) ID() int64 { return s.id }

// Name returns what CLIENT SETNAME set.
func (s *Session) Name() string { return s.name }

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

func (s *Session) output() *resp.Writer {
	if !s.hasOutput {
		s.out.Buf, s.out.Limit = s.link.Begin()
		s.hasOutput = true
	}
	return &s.out
}

// Written returns the length of the output that is yet to be taken.
func (s *Session) Written() int { return len(s.out.Buf) }

// TakeOutput returns the buffer from Link.Begin, filled. If it passed the limit
// it is not whole, and must not be sent.
func (s *Session) TakeOutput() (buf []byte, whole bool) {
	buf, s.out.Buf, s.hasOutput = s.out.Buf, nil, false
	return buf, !s.out.Overflowed
}

// ReturnOutput puts back what TakeOutput gave.
func (s *Session) ReturnOutput(buf []byte) { s.output().Buf = buf }

// Running reports whether the session's command is the one in progress.
func (s *Session) Running() bool { return s.engine.current == s }

// Fail sends an error that answers no command, and ends the session.
func (s *Session) Fail(err error) {
	s.output().Error(err.Error())
	s.Close()
}

// Push implements pubsub.Receiver. A message that a client causes itself comes
// after the reply, so that it cannot land inside it.
func (s *Session) Push(head, body []byte) {
	switch e := s.engine; {
	case s.closed:
	case e.notifying && !s.mayHearOf(e.about):
		s.withhold()
	default:
		s.push(head, body)
	}
}

func (s *Session) push(head, body []byte) {
	if s.output().Full(len(s.held)) {
		return
	}
	buf := &s.out.Buf
	if s.engine.current == s || s.midReply {
		buf = &s.held
	}
	start := len(*buf)
	*buf = append(append(*buf, head...), body...)
	if s.out.RESP3 && head[0] == '*' {
		(*buf)[start] = '>'
	}
}

func (s *Session) releasePushes() {
	if s.held != nil && !s.midReply {
		s.out.Buf, s.held = append(s.out.Buf, s.held...), nil
	}
}
