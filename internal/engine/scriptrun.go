package engine

import (
	"log/slog"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/internal/script"
)

// run is a script in progress. It implements script.Host.
type run struct {
	call    *Call
	script  *script.Script
	started time.Time // in real time, since the engine's stands still
	reply   resp.Writer

	hasWritten, killed, busy bool
}

// admit holds a script that declares its flags to them before it starts.
func (r *run) admit() error {
	c := r.call
	if !c.Nested {
		c.Engine.makeRoom()
	}
	switch s := r.script; {
	case !s.Shebang || s.NoWrites:
		return nil
	case c.Command.Flags&command.ReadOnly != 0:
		return command.Errorf("Can not execute a script with write flag using *_ro command.")
	case c.Engine.memory == outOfMemory && !s.AllowOOM:
		return errOOM
	}
	return c.Engine.host.Refusal()
}

// Call implements script.Host.
func (r *run) Call(args [][]byte, resp3 bool) []byte {
	r.reply = resp.Writer{Buf: r.reply.Buf[:0], RESP3: resp3}
	c := r.call.inner(args, &r.reply)
	if err := r.check(c); err != nil {
		c.reject(err)
	} else {
		r.hasWritten = r.hasWritten || c.Command.Flags&command.Write != 0
		c.invoke()
	}
	return r.reply.Buf
}

func (r *run) check(c *Call) error {
	switch err := c.resolve(); {
	case c.Command == nil:
		return command.Errorf("Unknown Redis command called from script")
	case err != nil:
		return command.Errorf("Wrong number of args calling Redis command from script")
	case c.Command.Flags&command.NoScript != 0:
		return command.Errorf("This Redis command is not allowed from script")
	case c.Command.Flags&(command.Write|command.MayWrite) != 0 && (r.script.NoWrites || r.call.Command.Flags&command.ReadOnly != 0):
		return command.Errorf("Write commands are not allowed from read-only scripts.")
	case c.Command.Flags&command.Write == 0 || r.hasWritten: // once it has begun to write, it must be able to finish
	case c.Command.Flags&command.DenyOOM != 0 && c.Engine.memory == outOfMemory && !r.script.AllowOOM:
		return errOOM
	case c.Engine.host.Refusal() != nil && !c.sparedBy(c.Engine.host.Refusal()):
		return c.Engine.host.Refusal()
	}
	return c.checkAnywhere()
}

// Permits implements script.Host.
func (r *run) Permits(args [][]byte) (bool, error) {
	switch c := r.call.inner(args, nil); {
	case c.resolve() == nil:
		return c.checkPermissions() == nil, nil
	case c.Command == nil:
		return false, command.Errorf("Invalid command passed to redis.acl_check_cmd()")
	}
	return false, command.Errorf("Wrong number of args for redis.acl_check_cmd()")
}

// Log implements script.Host.
func (r *run) Log(level int, message string) {
	r.call.Engine.host.Log([...]slog.Level{slog.LevelDebug, slog.LevelDebug, slog.LevelInfo, slog.LevelWarn}[level],
		"a script says", slog.String("text", message))
}

// Tick implements script.Host.
func (r *run) Tick() error {
	c := r.call
	limit := time.Duration(c.Engine.config.BusyAfter) * time.Millisecond
	if limit == 0 || time.Since(r.started) < limit {
		return nil
	}
	if !r.busy {
		r.busy = true
		c.Engine.host.Log(slog.LevelWarn, "a script is over busy-reply-threshold; other clients get BUSY", slog.String("sha", r.script.SHA))
	}
	c.Keyspace.Hold(true) // a WATCH by another client must not expire a key in mid-script
	defer c.Keyspace.Hold(c.Engine.frozen())
	if !c.Engine.host.Yield(r.hasWritten) || r.killed {
		return command.Errorf("Script killed by user with SCRIPT KILL...")
	}
	return nil
}
