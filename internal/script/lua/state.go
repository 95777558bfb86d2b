package lua

// hookInterval is the number of steps between calls of the hook.
const hookInterval = 256

// State is what a main thread and its coroutines share.
type State struct {
	// StringMeta is the metatable of all strings, if they have one.
	StringMeta *Table
	// PairsNext and IpairsNext, if set, are the builtins that pairs and ipairs return.
	// A for loop does their work itself, without a call.
	PairsNext, IpairsNext *Function
	// Hook is called every few hundred steps, with their number. To end a script it
	// panics with anything but an *Error. It must not use a Thread.
	Hook func(steps int)

	main      *Thread
	steps     int // since the last call of Hook
	reentries int
	protected int
}

// NewState makes a state with a main thread.
func NewState() *State {
	s := &State{Hook: func(int) {}}
	s.main = &Thread{State: s, status: Running}
	return s
}

// Main returns the thread that is not a coroutine.
func (s *State) Main() *Thread { return s.main }

// Reset empties the main thread, even after a panic, so that it keeps nothing alive.
func (s *State) Reset() {
	const modest = 1024
	t := s.main
	clear(t.stack)
	clear(t.frames[:min(cap(t.frames), len(t.stack))]) // each frame took a slot at least
	stack, frames := t.stack[:0], t.frames[:0]
	if cap(stack) > modest {
		stack, frames = nil, nil
	}
	*t = Thread{State: s, status: Running, stack: stack, frames: frames}
	s.steps, s.reentries, s.protected = 0, 0, 0
}

// Spend counts work. A step is a call of a short function or a turn of a short
// loop, and a builtin should count one for anything that takes about as long.
func (s *State) Spend(steps int) {
	s.steps += steps
	if s.steps >= hookInterval {
		s.callHook()
	}
}

// SpendOn counts the work of hashing a value, or of comparing it with another.
func (s *State) SpendOn(v Value) {
	if v.isLongString() {
		s.Spend(int(v.word&lengthMask) / BytesPerStep)
	}
}

//go:noinline
func (s *State) callHook() {
	steps := s.steps
	s.steps = 0
	s.Hook(steps)
}

// Builtin is a function written in Go. It finds its arguments on the thread's
// stack, and returns how many values at the top of that stack are its results.
type Builtin func(*Thread) int

// Function is a closure or a builtin.
type Function struct {
	proto    *Proto
	env      *Table
	upvalues []Value // a cell for each that is shared
	builtin  Builtin
}

// NewFunction makes a function of a chunk, whose globals are in env.
func NewFunction(chunk *Proto, env *Table) *Function { return &Function{proto: chunk, env: env} }

// NewBuiltin makes a function of a builtin.
func NewBuiltin(b Builtin) *Function { return &Function{builtin: b} }

// IsBuiltin reports whether the function is written in Go.
func (f *Function) IsBuiltin() bool { return f.proto == nil }

// Env returns the table of the function's globals. A builtin has none.
func (f *Function) Env() *Table { return f.env }

// SetEnv changes the table of the function's globals.
func (f *Function) SetEnv(env *Table) { f.env = env }

// closure makes an instance of a function that f defines.
func (f *Function) closure(p *Proto, registers []Value) *Function {
	upvalues := make([]Value, len(p.captures))
	for i, from := range p.captures {
		if from.inRegister {
			upvalues[i] = registers[from.index]
		} else {
			upvalues[i] = f.upvalues[from.index]
		}
	}
	return &Function{proto: p, env: f.env, upvalues: upvalues}
}
