package engine

import (
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/redis/resp"
)

type replyMode uint8

const (
	replyOn replyMode = iota
	replyOff
	replySkip // the next one
)

// beginReply decides whether a command is answered. One that changes
// subscriptions always is, since its answers are pushes.
func (s *Session) beginReply(cmd *command.Command) {
	s.muted = s.replies != replyOn && (cmd == nil || cmd.Flags&(command.PubSub|command.Subscribed) != command.PubSub|command.Subscribed)
	if s.replies == replySkip {
		s.replies = replyOn
	}
}

func setReplies(c *Call) error {
	mode, ok := map[string]replyMode{"on": replyOn, "off": replyOff, "skip": replySkip}[command.Lower(c.Args[2])]
	switch s := c.Session; {
	case !ok:
		return command.ErrSyntax
	case c.Nested: // EXEC has already promised a reply for it
		return command.Errorf("CLIENT REPLY is not allowed inside a transaction")
	case mode != replySkip || s.replies != replyOff:
		s.replies, s.muted = mode, mode != replyOn
	}
	return c.OK()
}

// answer runs what writes a reply, and drops that reply if the client wants none.
func (s *Session) answer(write func()) {
	start := len(s.output().Buf)
	write()
	if s.muted {
		s.out.Buf = s.out.Buf[:start]
	}
}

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
