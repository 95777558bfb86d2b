package script

import (
	"fmt"
	"strings"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/internal/script/lua"
)

// Host is the server, as a running script sees it. All calls come on the
// goroutine that called Run.
type Host interface {
	// Call runs a command and returns its reply in RESP2 or RESP3, valid until
	// the next Call. Errors come as RESP errors, already worded. The VM does not
	// reuse args, so the host may keep them.
	Call(args [][]byte, resp3 bool) []byte
	// Permits serves redis.acl_check_cmd. err is for an unknown command.
	Permits(args [][]byte) (bool, error)
	// Log serves redis.log; level is 0 (debug) to 3 (warning).
	Log(level int, message string)
	// Tick is called every few thousand calls or turns of a loop,
	// inside coroutines too. It may block. An error (a full reply) ends the
	// script; pcall cannot hold it back.
	Tick() error
}

// VM runs scripts, one at a time. The zero value is ready.
type VM struct {
	state *state
}

// state is what outlives a run: the interpreter and the libraries.
type state struct {
	meter
	interpreter *lua.State
	globals     *lua.Table
	perRun
}

// perRun is all that a script can change. Each run starts with a zero one.
type perRun struct {
	resp3    bool // redis.setresp
	random   rand48
	json     jsonOptions
	usedJSON bool // json has been given its defaults
}

// halt is the panic that ends a run, whatever pcalls are in progress.
type halt struct{ err error }

func newState() *state {
	s := &state{meter: meter{maxGrowth: maxGrowth}, interpreter: lua.NewState()}
	s.interpreter.Hook = s.count
	s.openLibraries()
	return s
}

// Run runs a script. It writes exactly one reply to out, or writes nothing and
// returns an error whose text is the full error reply.
func (vm *VM) Run(s *Script, keys, args [][]byte, host Host, out *resp.Writer) (err error) {
	if vm.state == nil {
		vm.state = newState()
	}
	st, before := vm.state, *out
	defer func() {
		st.finish()
		switch cause := recover().(type) {
		case nil:
			return
		case halt:
			err = cause.err
		default:
			err = fmt.Errorf("ERR Error running script %s: internal error: %v", s.SHA, cause)
			vm.state = nil
		}
		*out = before
	}()

	st.start(host)
	st.globals.SetField("KEYS", stringList(keys))
	st.globals.SetField("ARGV", stringList(args))
	c := call{st.interpreter.Main(), st}
	c.Globals = st.globals
	c.Push(lua.NewFunction(s.proto, st.globals).Value())
	if failure := c.PCall(0, 1); failure != nil {
		return uncaught(failure, s.SHA)
	}
	replier{c, out, len(out.Buf)}.value(c.Pop(), 0)
	return nil
}

// finish lets go of everything that belongs to the run.
func (s *state) finish() {
	s.interpreter.Reset()
	s.globals.SetField("KEYS", lua.Nil)
	s.globals.SetField("ARGV", lua.Nil)
	s.host, s.perRun = nil, perRun{}
}

// uncaught words an error that the script did not catch.
func uncaught(failure *lua.Error, sha string) error {
	text, ok := "ERR "+failure.Value.String(), true
	if t := failure.Value.AsTable(); t != nil {
		text, ok = t.GetField("err").ToString()
	}
	if !ok {
		text = "ERR unknown error"
	}
	text = strings.Trim(cString(text), "\r\n")
	return fmt.Errorf("%s script: %s, on @%s:%d.", text, sha, failure.Source, failure.Line) //nolint:revive,staticcheck // The wording is Redis'.
}

// stringList copies the items into a table. Their strings share one allocation.
func stringList(items [][]byte) lua.Value {
	size := 0
	for _, item := range items {
		size += len(item)
	}
	var all strings.Builder
	all.Grow(size)
	t := lua.NewSequence(len(items))
	for i, item := range items {
		all.Write(item)
		t.SetInt(i+1, lua.String(all.String()[all.Len()-len(item):]))
	}
	return t.Value()
}
