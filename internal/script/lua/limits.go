package lua

const (
	// MaxString is the length of the longest string that a script may build.
	MaxString = 512 << 20
	// MaxSource is the length of the longest chunk. Compiling takes linear time,
	// but cannot be interrupted.
	MaxSource = 4 << 20
	// BytesPerStep is how much text takes about as long to copy or compare as a
	// step takes. See [State.Spend].
	BytesPerStep = 64
	// ValuesPerStep is the same measure for values.
	ValuesPerStep = BytesPerStep / 16
	// MaxArray is the size of the largest array part of a table, as in Lua. Further
	// keys go to the hash part.
	MaxArray = 1 << 26

	maxHash = 1 << 25 // entries in a table's hash part

	maxFrames    = 20_000  // calls in progress on one thread, as in Lua
	maxStack     = 1 << 22 // values on the stack of one thread
	maxReentries = 8000    // calls from Go in progress on all threads; each takes some of Go's stack
	maxProtected = 200     // pcalls and resumes in progress, as in Lua
	maxChain     = 100     // __index or __newindex tables that one access may pass through

	maxRegisters = 4096 // in one function
	maxUpvalues  = 255  // of one function
	maxTreeDepth = 4000 // of an expression; a chain such as a+b+c is as deep as it is long
)

// stepsFor returns how many steps a stretch of instructions counts for.
func stepsFor(instructions int) int { return 1 + instructions/16 }
