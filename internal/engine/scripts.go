package engine

import (
	"cmp"
	"crypto/sha1"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/script"
)

func scriptCommands() []spec {
	const flags, arguments = command.NoScript | command.Stale | command.SkipMonitor | command.KeysOptional, " numkeys [key...] [arg...]"
	changes, reads := command.CountedKeys(2, "RW access update"), command.CountedKeys(2, "RO access")
	return []spec{
		{"eval", -3, flags | command.MayWrite, changes, eval((*Call).compile), "script" + arguments, "Runs a Lua script as one change."},
		{"evalsha", -3, flags | command.MayWrite, changes, eval((*Call).cached), "sha1" + arguments, "Runs a script that the server has seen."},
		{"eval_ro", -3, flags | command.ReadOnly, reads, eval((*Call).compile), "script" + arguments, "EVAL that may not write."},
		{"evalsha_ro", -3, flags | command.ReadOnly, reads, eval((*Call).cached), "sha1" + arguments, "EVALSHA that may not write."},
		{"script", -2, 0, nil, nil, "", "Looks after scripts."},
		{"script|load", 3, command.NoScript | command.Stale, nil, loadScript, "script", "Keeps a script for EVALSHA."},
		{"script|exists", -3, command.NoScript, nil, scriptsExist, "sha1...", "Says which scripts are kept."},
		{"script|flush", -2, command.NoScript, nil, flushScripts, "[ASYNC|SYNC]", "Forgets every script."},
		{"script|debug", 3, command.NoScript, nil, debugScripts, "<YES|SYNC|NO>", "There is no debugger. YES and SYNC are refused, and so is every script on the connection until NO."},
		{"script|kill", 2, command.NoScript | command.AllowBusy, nil, killScript, "", "Stops a script that runs too long and has not written."},
	}
}

// maxEvalScripts bounds the scripts kept for EVAL, whose callers may make up a
// new one each time. Those from SCRIPT LOAD stay.
const maxEvalScripts = 500

type scripting struct {
	vm      script.VM
	scripts map[string]*keptScript
	recent  []*keptScript // those that came by EVAL
	running *run          // nil unless a script is in progress
	evals   uint64
}

type keptScript struct {
	*script.Script
	lastUse uint64 // by evals
}

const errNoScript command.Error = "NOSCRIPT No matching script. Please use EVAL."

// ErrBusy is the answer to most commands while another client's script runs too long.
const ErrBusy command.Error = "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."

func (c *Call) cached(sha []byte) (*keptScript, error) {
	if s := c.Engine.scripts[command.Lower(sha)]; s != nil {
		return s, nil
	}
	return nil, errNoScript
}

func (c *Call) compile(source []byte) (*keptScript, error) {
	sum := sha1.Sum(source)
	if s := c.Engine.scripts[hex.EncodeToString(sum[:])]; s != nil {
		return s, nil
	}
	compiled, err := script.Compile(source)
	if err != nil {
		return nil, err
	}
	if c.Engine.scripts == nil {
		c.Engine.scripts = map[string]*keptScript{}
	}
	s := &keptScript{Script: compiled}
	c.Engine.scripts[s.SHA] = s
	if c.Command.Name != "script|load" {
		c.Engine.forgetOldestScript()
		c.Engine.recent = append(c.Engine.recent, s)
	}
	return s, nil
}

func (e *Engine) forgetOldestScript() {
	if len(e.recent) == maxEvalScripts {
		oldest := slices.MinFunc(e.recent, func(a, b *keptScript) int { return cmp.Compare(a.lastUse, b.lastUse) })
		e.pin(oldest)
		delete(e.scripts, oldest.SHA)
	}
}

func (e *Engine) pin(s *keptScript) {
	e.recent = slices.DeleteFunc(e.recent, func(other *keptScript) bool { return other == s })
}

func loadScript(c *Call) error {
	s, err := c.compile(c.Args[2])
	if err != nil {
		return err
	}
	c.Engine.pin(s)
	return c.Bulk([]byte(s.SHA))
}

func scriptsExist(c *Call) error {
	c.Out.Array(len(c.Args) - 2)
	for _, sha := range c.Args[2:] {
		c.Out.Flag(c.Engine.scripts[command.Lower(sha)] != nil)
	}
	return nil
}

func flushScripts(c *Call) error {
	if len(c.Args) > 3 || len(c.Args) == 3 && !command.Is(c.Args[2], "async") && !command.Is(c.Args[2], "sync") {
		return command.Errorf("SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	c.Engine.scripts, c.Engine.recent = nil, nil
	return c.OK()
}

func killScript(c *Call) error {
	switch r := c.Engine.running; {
	case r == nil:
		return command.Error("NOTBUSY No scripts in execution right now.")
	case r.hasWritten:
		return command.Error("UNKILLABLE Sorry the script already executed write commands against the dataset. " +
			"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
	default:
		r.killed = true
		return c.OK()
	}
}

func eval(find func(*Call, []byte) (*keptScript, error)) func(*Call) error {
	return func(c *Call) error {
		n, err := command.ParseInt(c.Args[2])
		switch {
		case c.Session.debugging:
			return errDebugging
		case strings.HasPrefix(c.Command.Name, "evalsha") && len(c.Args[1]) != 2*sha1.Size:
			return errNoScript
		case err != nil:
			return err
		case n > int64(len(c.Args)-3):
			return command.Errorf("Number of keys can't be greater than number of args")
		case n < 0:
			return command.Errorf("Number of keys can't be negative")
		}
		s, err := find(c, c.Args[1])
		if err != nil {
			return err
		}
		c.Engine.evals++
		s.lastUse = c.Engine.evals
		r := &run{call: c, script: s.Script, started: time.Now()}
		if err := r.admit(); err != nil {
			return err
		}
		db := c.Session.db
		c.Engine.running = r
		err = c.Engine.vm.Run(s.Script, c.Args[3:3+n], c.Args[3+n:], r, c.Out)
		c.Engine.running, c.Session.db = nil, db // SELECT lasts only for the script
		return err
	}
}

// MayRunScript reports whether the command that a client calls by this name may.
func (e *Engine) MayRunScript(name []byte) bool {
	if len(e.config.Renames) > 0 {
		c := e.table.Callable.Find(name)
		return c != nil && (strings.HasPrefix(c.Name, "eval") || c.Name == "exec")
	}
	return len(name) >= 4 && (command.Is(name[:4], "eval") || command.Is(name, "exec")) // with no look-up, since every command is asked
}

// Busy reports whether a script is in progress.
func (e *Engine) Busy() bool { return e.running != nil }
