package command

import (
	"log/slog"
	"time"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/internal/script"
)

// run is a script in progress. It implements script.Host.
type run struct {
	call    *call
	script  *script.Script
	started time.Time // in real time, since the engine's stands still
	reply   resp.Writer

	hasWritten, killed, busy bool
}

// admit holds a script that declares its flags to them before it starts.
func (r *run) admit() error {
	c := r.call
	if !c.nested {
		c.makeRoom()
	}
	switch s := r.script; {
	case !s.Shebang || s.NoWrites:
		return nil
	case c.command.flags&readonly != 0:
		return errorf("Can not execute a script with write flag using *_ro command.")
	case c.memory == outOfMemory && !s.AllowOOM:
		return errOOM
	}
	return c.host.Refusal()
}

// Call implements script.Host.
func (r *run) Call(args [][]byte, resp3 bool) []byte {
	r.reply = resp.Writer{Buf: r.reply.Buf[:0], RESP3: resp3}
	c := r.call.inner(args, &r.reply)
	if err := r.check(c); err != nil {
		c.reject(err)
	} else {
		r.hasWritten = r.hasWritten || c.command.flags&write != 0
		c.invoke()
	}
	return r.reply.Buf
}

func (r *run) check(c *call) error {
	switch err := c.resolve(); {
	case c.command == nil:
		return errorf("Unknown Redis command called from script")
	case err != nil:
		return errorf("Wrong number of args calling Redis command from script")
	case c.command.flags&noScript != 0:
		return errorf("This Redis command is not allowed from script")
	case c.command.flags&(write|mayWrite) != 0 && (r.script.NoWrites || r.call.command.flags&readonly != 0):
		return errorf("Write commands are not allowed from read-only scripts.")
	case c.command.flags&write == 0 || r.hasWritten: // once it has begun to write, it must be able to finish
	case c.command.flags&denyOOM != 0 && c.memory == outOfMemory && !r.script.AllowOOM:
		return errOOM
	case c.host.Refusal() != nil && !c.sparedBy(c.host.Refusal()):
		return c.host.Refusal()
	}
	return c.checkAnywhere()
}

// Permits implements script.Host.
func (r *run) Permits(args [][]byte) (bool, error) {
	switch c := r.call.inner(args, nil); {
	case c.resolve() == nil:
		return c.checkPermissions() == nil, nil
	case c.command == nil:
		return false, errorf("Invalid command passed to redis.acl_check_cmd()")
	}
	return false, errorf("Wrong number of args for redis.acl_check_cmd()")
}

// Log implements script.Host.
func (r *run) Log(level int, message string) {
	r.call.host.Log([...]slog.Level{slog.LevelDebug, slog.LevelDebug, slog.LevelInfo, slog.LevelWarn}[level],
		"a script says", slog.String("text", message))
}

// Tick implements script.Host.
func (r *run) Tick() error {
	c := r.call
	limit := time.Duration(c.config.BusyAfter) * time.Millisecond
	if limit == 0 || time.Since(r.started) < limit {
		return nil
	}
	if !r.busy {
		r.busy = true
		c.host.Log(slog.LevelWarn, "a script is over busy-reply-threshold; other clients get BUSY", slog.String("sha", r.script.SHA))
	}
	c.keys.Hold(true) // a WATCH by another client must not expire a key in mid-script
	defer c.keys.Hold(c.frozen())
	if !c.host.Yield(r.hasWritten) || r.killed {
		return errorf("Script killed by user with SCRIPT KILL...")
	}
	return nil
}
