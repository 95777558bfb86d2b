package script

import (
	"context"
	"errors"
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/knell-broker/knell/internal/resp"
)

// Host is the server, as a running script sees it. Calls never overlap, but
// those from a coroutine come on another goroutine than Run's.
type Host interface {
	// Call runs a command and returns its reply in RESP2 or RESP3, valid until
	// the next Call. Errors come as RESP errors, already worded. The VM does not
	// reuse args, so the host may keep them.
	Call(args [][]byte, resp3 bool) []byte
	// Permits serves redis.acl_check_cmd. err is for an unknown command.
	Permits(args [][]byte) (bool, error)
	// Log serves redis.log; level is 0 (debug) to 3 (warning).
	Log(level int, message string)
	// Tick is called every few thousand VM instructions, inside coroutines too.
	// It may block. An error (a full reply) ends the script; pcall cannot hold
	// it back.
	Tick() error
}

// VM runs scripts, one at a time. The zero value is ready.
type VM struct {
	state *state
}

// state is what outlives a run: the libraries, and threads to reuse.
type state struct {
	meter
	shared  *lua.Global
	globals *lua.LTable                 // what env shows
	env     *lua.LTable                 // a script's _G
	frozen  map[*lua.LTable]*lua.LTable // each read-only view, to its contents
	null    *lua.LUserData              // cjson.null
	threads [maxThreads]*lua.LState     // idle ones, by the depth they serve
	perRun
}

// perRun is all that a script can change. Each run starts with a zero one.
type perRun struct {
	resp3      bool // redis.setresp
	depth      int  // threads in progress
	running    *coroutine
	coroutines map[*lua.LState]*coroutine // those that are not dead
	random     rand48
	json       *jsonOptions
}

// halt is the panic that ends a run, whatever pcalls are in progress.
type halt struct{ err error }

func newState() *state {
	s := &state{frozen: map[*lua.LTable]*lua.LTable{}}
	s.meter = meter{Context: context.Background(), maxGrowth: maxGrowth}
	s.null = &lua.LUserData{Metatable: lua.LNil}

	first := s.newThread(0)
	s.shared, s.threads[0] = first.G, first
	s.shared.MainThread, s.shared.CurrentThread = first, first
	s.openLibraries(first)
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
	st.globals.RawSetString("KEYS", stringList(keys))
	st.globals.RawSetString("ARGV", stringList(args))
	var result lua.LValue
	failed := st.protect(func(thread *lua.LState) {
		thread.Push(&lua.LFunction{Proto: s.proto, Env: st.env})
		thread.Call(0, 1)
		result = thread.Get(-1)
	})
	if failed != nil {
		return errors.New(failed.reply(s.SHA))
	}
	replier{st, out, len(out.Buf)}.value(result, 0)
	return nil
}

// finish lets go of everything that belongs to the run.
func (s *state) finish() {
	for _, co := range s.coroutines {
		co.abandon()
	}
	s.globals.RawSetString("KEYS", lua.LNil)
	s.globals.RawSetString("ARGV", lua.LNil)
	s.host, s.perRun = nil, perRun{}
}

// reply words an error that the script did not catch.
func (f *failure) reply(sha string) string {
	text := "ERR " + describe(f.value)
	if t, ok := f.value.(*lua.LTable); ok {
		if text, ok = toString(t.RawGetString("err")); !ok {
			text = "ERR unknown error"
		}
	}
	text = strings.Trim(cString(text), "\r\n")
	return fmt.Sprintf("%s script: %s, on @%s:%d.", text, sha, f.source, f.line)
}

func stringList(items [][]byte) *lua.LTable {
	t := newTable(len(items), 0)
	for i, item := range items {
		t.RawSetInt(i+1, lua.LString(item))
	}
	return t
}
