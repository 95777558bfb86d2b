package lua

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Package script compares the language with Redis'. These tests are for what only
// this package's user can see.

func load(t *testing.T, source string, env *Table) *Function {
	chunk, err := Compile(source, "test")
	require.NoError(t, err)
	return NewFunction(chunk, env)
}

func TestNumbersAndCallsAllocateNothing(t *testing.T) {
	env, thread := NewTable(0, 0), NewState().Main()
	env.SetField("first", NewBuiltin(func(t *Thread) int { t.Truncate(1); return 1 }).Value())
	thread.Invoke(load(t, `
		function pick(a, ...) return first(...), a end
		function sum() local n = 0 for i = 1, 1000 do n = n + pick(i, i / 2, 'x') end return n end`, env).Value())
	var result Value
	assert.Zero(t, testing.AllocsPerRun(5, func() { result = thread.Invoke(env.GetField("sum")) }))
	assert.Equal(t, "250250", result.String())
}

func TestBuiltinCanChangeItsCallersGlobals(t *testing.T) {
	before, after := NewTable(0, 0), NewTable(0, 0)
	before.SetField("x", String("old"))
	after.SetField("x", String("new"))
	before.SetField("move", NewBuiltin(func(t *Thread) int {
		caller, _ := t.FunctionAt(1)
		caller.SetEnv(after)
		return 0
	}).Value())
	chunk := load(t, `local first = x move() return first .. x .. (function() return x end)()`, before)
	assert.Equal(t, "oldnewnew", NewState().Main().Invoke(chunk.Value()).String())
	assert.Same(t, after, chunk.Env())
}
