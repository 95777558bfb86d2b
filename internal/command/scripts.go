package command

import (
	"cmp"
	"crypto/sha1"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/knell-broker/knell/internal/script"
)

func scriptCommands() []spec {
	const flags, arguments = noScript | stale | skipMonitor | keysOptional, " numkeys [key...] [arg...]"
	changes, reads := countedKeys(2, "RW access update"), countedKeys(2, "RO access")
	return []spec{
		{"eval", -3, flags | mayWrite, changes, eval((*call).compile), "script" + arguments, "Runs a Lua script as one change."},
		{"evalsha", -3, flags | mayWrite, changes, eval((*call).cached), "sha1" + arguments, "Runs a script that the server has seen."},
		{"eval_ro", -3, flags | readonly, reads, eval((*call).compile), "script" + arguments, "EVAL that may not write."},
		{"evalsha_ro", -3, flags | readonly, reads, eval((*call).cached), "sha1" + arguments, "EVALSHA that may not write."},
		{"script", -2, 0, nil, nil, "", "Looks after scripts."},
		{"script|load", 3, noScript | stale, nil, loadScript, "script", "Keeps a script for EVALSHA."},
		{"script|exists", -3, noScript, nil, scriptsExist, "sha1...", "Says which scripts are kept."},
		{"script|flush", -2, noScript, nil, flushScripts, "[ASYNC|SYNC]", "Forgets every script."},
		{"script|debug", 3, noScript, nil, debugScripts, "<YES|SYNC|NO>", "There is no debugger. YES and SYNC are refused, and so is every script on the connection until NO."},
		{"script|kill", 2, noScript | allowBusy, nil, killScript, "", "Stops a script that runs too long and has not written."},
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

const errNoScript Error = "NOSCRIPT No matching script. Please use EVAL."

const errBusy Error = "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."

func (c *call) cached(sha []byte) (*keptScript, error) {
	if s := c.scripts[lower(sha)]; s != nil {
		return s, nil
	}
	return nil, errNoScript
}

func (c *call) compile(source []byte) (*keptScript, error) {
	sum := sha1.Sum(source)
	if s := c.scripts[hex.EncodeToString(sum[:])]; s != nil {
		return s, nil
	}
	compiled, err := script.Compile(source)
	if err != nil {
		return nil, err
	}
	if c.scripts == nil {
		c.scripts = map[string]*keptScript{}
	}
	s := &keptScript{Script: compiled}
	c.scripts[s.SHA] = s
	if c.command.name != "script|load" {
		c.forgetOldestScript()
		c.recent = append(c.recent, s)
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

func loadScript(c *call) error {
	s, err := c.compile(c.args[2])
	if err != nil {
		return err
	}
	c.pin(s)
	return c.bulk([]byte(s.SHA))
}

func scriptsExist(c *call) error {
	c.out.Array(len(c.args) - 2)
	for _, sha := range c.args[2:] {
		c.out.Flag(c.scripts[lower(sha)] != nil)
	}
	return nil
}

func flushScripts(c *call) error {
	if len(c.args) > 3 || len(c.args) == 3 && !is(c.args[2], "async") && !is(c.args[2], "sync") {
		return errorf("SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	c.scripts, c.recent = nil, nil
	return c.ok()
}

func killScript(c *call) error {
	switch r := c.running; {
	case r == nil:
		return Error("NOTBUSY No scripts in execution right now.")
	case r.hasWritten:
		return Error("UNKILLABLE Sorry the script already executed write commands against the dataset. " +
			"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
	default:
		r.killed = true
		return c.ok()
	}
}

func eval(find func(*call, []byte) (*keptScript, error)) func(*call) error {
	return func(c *call) error {
		n, err := parseInt(c.args[2])
		switch {
		case c.session.debugging:
			return errDebugging
		case strings.HasPrefix(c.command.name, "evalsha") && len(c.args[1]) != 2*sha1.Size:
			return errNoScript
		case err != nil:
			return err
		case n > int64(len(c.args)-3):
			return errorf("Number of keys can't be greater than number of args")
		case n < 0:
			return errorf("Number of keys can't be negative")
		}
		s, err := find(c, c.args[1])
		if err != nil {
			return err
		}
		c.evals++
		s.lastUse = c.evals
		r := &run{call: c, script: s.Script, started: time.Now()}
		if err := r.admit(); err != nil {
			return err
		}
		db := c.session.db
		c.running = r
		err = c.vm.Run(s.Script, c.args[3:3+n], c.args[3+n:], r, c.out)
		c.running, c.session.db = nil, db // SELECT lasts only for the script
		return err
	}
}

// MayRunScript reports whether the command that a client calls by this name may.
func (e *Engine) MayRunScript(name []byte) bool {
	if len(e.config.Renames) > 0 {
		c := e.table.callable.find(name)
		return c != nil && (strings.HasPrefix(c.name, "eval") || c.name == "exec")
	}
	return len(name) >= 4 && (is(name[:4], "eval") || is(name, "exec")) // with no look-up, since every command is asked
}
