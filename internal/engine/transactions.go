package engine

import (
	"cmp"
	"slices"

	"github.com/knell-broker/knell/internal/command"
)

func transactionCommands() []spec {
	const flags = command.NoScript | command.Anytime | command.Fast | command.AllowBusy
	return []spec{
		{"multi", 1, flags | command.Immediate, nil, multi, "", "Begins to queue commands."},
		{"exec", 1, command.NoScript | command.Anytime | command.SkipSlowLog | command.Immediate, nil, exec, "", "Runs the queued commands as one change, unless a watched key has changed."},
		{"discard", 1, flags | command.Immediate, nil, discard, "", "Drops the queued commands."},
		{"watch", -2, flags | command.Immediate, command.AllKeys("RO"), watchKeys, "key...", "Makes the next EXEC depend on keys staying as they are."},
		{"unwatch", 1, flags, nil, unwatch, "", "Forgets the watched keys."},
	}
}

type transaction struct {
	queue   [][][]byte
	bytes   int64
	flags   command.Flag // of all that is queued
	spoiled bool
}

func multi(c *Call) error {
	if c.Session.multi != nil {
		return command.Errorf("MULTI calls can not be nested")
	}
	c.Session.multi = new(transaction)
	return c.OK()
}

func (c *Call) enqueue() {
	t := c.Session.multi
	for _, arg := range c.Args {
		t.bytes += int64(len(arg)) + 24
	}
	if t.bytes > c.Engine.config.MaxRequest {
		t.queue = nil
		c.reject(command.Errorf("the transaction is larger than client-query-buffer-limit"))
		return
	}
	t.flags |= c.Command.Flags
	if !t.spoiled {
		t.queue = append(t.queue, command.CloneArgs(c.Args))
	}
	c.Out.Status("QUEUED")
}

func discard(c *Call) error {
	if c.Session.multi == nil {
		return command.Errorf("DISCARD without MULTI")
	}
	c.Session.endTransaction()
	return c.OK()
}

func exec(c *Call) error {
	s, t := c.Session, c.Session.multi
	if t == nil {
		return command.Errorf("EXEC without MULTI")
	}
	broken := slices.ContainsFunc(s.watches, func(w watch) bool {
		k := c.Engine.peek(w.place) // which finds any that are overdue
		return k.Exists() != w.present
	}) || s.watchBroken
	s.endTransaction()
	switch {
	case t.spoiled:
		return command.Error("EXECABORT Transaction discarded because of previous errors.")
	case broken:
		return c.NullArray()
	}
	c.Out.Array(len(t.queue))
	for _, args := range t.queue {
		inner := c.inner(args, c.Out)
		if err := cmp.Or(inner.resolve(), inner.checkAnywhere()); err != nil {
			inner.reject(err)
		} else {
			inner.invoke()
		}
	}
	return nil
}

func (s *Session) endTransaction() {
	s.multi = nil
	s.unwatch()
}
