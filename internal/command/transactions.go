package command

import (
	"cmp"
	"slices"
)

func transactionCommands() []spec {
	const flags = noScript | anytime | fast | allowBusy
	return []spec{
		{"multi", 1, flags | immediate, nil, multi, "", "Begins to queue commands."},
		{"exec", 1, noScript | anytime | skipSlowLog | immediate, nil, exec, "", "Runs the queued commands as one change, unless a watched key has changed."},
		{"discard", 1, flags | immediate, nil, discard, "", "Drops the queued commands."},
		{"watch", -2, flags | immediate, allKeys("RO"), watchKeys, "key...", "Makes the next EXEC depend on keys staying as they are."},
		{"unwatch", 1, flags, nil, unwatch, "", "Forgets the watched keys."},
	}
}

type transaction struct {
	queue   [][][]byte
	bytes   int64
	flags   flag // of all that is queued
	spoiled bool
}

func multi(c *call) error {
	if c.session.multi != nil {
		return errorf("MULTI calls can not be nested")
	}
	c.session.multi = new(transaction)
	return c.ok()
}

func (c *call) enqueue() {
	t := c.session.multi
	for _, arg := range c.args {
		t.bytes += int64(len(arg)) + 24
	}
	if t.bytes > c.config.MaxRequest {
		t.queue = nil
		c.reject(errorf("the transaction is larger than client-query-buffer-limit"))
		return
	}
	t.flags |= c.command.flags
	if !t.spoiled {
		t.queue = append(t.queue, cloneArgs(c.args))
	}
	c.out.Status("QUEUED")
}

func discard(c *call) error {
	if c.session.multi == nil {
		return errorf("DISCARD without MULTI")
	}
	c.session.endTransaction()
	return c.ok()
}

func exec(c *call) error {
	s, t := c.session, c.session.multi
	if t == nil {
		return errorf("EXEC without MULTI")
	}
	broken := slices.ContainsFunc(s.watches, func(w watch) bool {
		k := c.peek(w.place) // which finds any that are overdue
		return k.Exists() != w.present
	}) || s.watchBroken
	s.endTransaction()
	switch {
	case t.spoiled:
		return Error("EXECABORT Transaction discarded because of previous errors.")
	case broken:
		return c.nullArray()
	}
	c.out.Array(len(t.queue))
	for _, args := range t.queue {
		inner := c.inner(args, c.out)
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
