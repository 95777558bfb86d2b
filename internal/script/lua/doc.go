// Package lua is an interpreter for Lua 5.1, made to run scripts that cannot be
// trusted inside a server. It has the language and no libraries: its user supplies
// those, as [Builtin] functions.
//
// # Design
//
// Package syntax parses a chunk. [Compile] translates the tree into instructions
// for a register machine (instruction.go), and a [Thread] runs them. The loop in
// execute.go handles only the common case of each instruction, and leaves
// metamethods, coercions and errors to general.go.
//
// A [Value] is two words, so numbers, calls and returns allocate nothing. A variable
// that a closure uses is copied into the closure if it never changes. If it does,
// it lives in a cell on the heap from its declaration on. Nothing therefore points
// into a stack, and nothing has to be done to one when it grows or unwinds.
//
// A call from Lua to Lua does not recurse in Go, so a coroutine is only another
// Thread, with no goroutine. An error is a panic with an [*Error], which
// [Thread.PCall] and [Thread.Resume] recover. They let every other panic pass.
//
// # Guarantees
//
//   - A [Table] takes time and memory in proportion to what it holds, whatever its
//     keys are, and grows by Lua's rule, so that its length is the one Lua reports.
//   - No script can keep [State.Hook] from being called.
//   - Calls, stacks, tables, strings and the nesting of source text are bounded
//     (limits.go), and exceeding a bound is an ordinary error. Go's stack cannot
//     overflow. The sum of all memory is for the hook to watch.
//   - No script can change a frozen table.
//
// Lua's collector is Go's, so weak tables hold their contents strongly.
//
// A [Proto] is immutable, and may be shared. A [State], with every value that its
// threads can reach, is for one goroutine at a time.
package lua
