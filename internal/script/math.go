package script

import (
	"math"
	"math/rand/v2"

	"github.com/knell-broker/knell/internal/script/lua"
)

func (s *state) mathTable() *lua.Table {
	const degree = math.Pi / 180
	functions := library{
		"frexp": func(c call) int {
			fraction, exponent := math.Frexp(c.number(1))
			return c.results(lua.Number(fraction), lua.Int(exponent))
		},
		"modf": func(c call) int {
			whole, fraction := math.Modf(c.number(1))
			if math.IsInf(whole, 0) {
				fraction = 0
			}
			return c.results(lua.Number(whole), lua.Number(fraction))
		},
		"ldexp":      func(c call) int { return c.returnNumber(math.Ldexp(c.number(1), c.int(2))) },
		"max":        extreme(func(a, b float64) bool { return a > b }),
		"min":        extreme(func(a, b float64) bool { return a < b }),
		"random":     mathRandom,
		"randomseed": func(c call) int { c.random.seed(uint32(c.int(1))); return 0 },
	}
	for name, f := range map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sqrt": math.Sqrt,
		"exp": lua.Exp, "log": lua.Log, "log10": log10,
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan,
		"asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh,
		"deg": func(x float64) float64 { return x / degree },
		"rad": func(x float64) float64 { return x * degree },
	} {
		functions[name] = func(c call) int { return c.returnNumber(f(c.number(1))) }
	}
	for name, f := range map[string]func(a, b float64) float64{
		"atan2": math.Atan2, "fmod": math.Mod, "mod": math.Mod, "pow": lua.Pow,
	} {
		functions[name] = func(c call) int { return c.returnNumber(f(c.number(1), c.number(2))) }
	}
	t := s.tableOf(functions)
	t.SetField("pi", lua.Number(math.Pi))
	t.SetField("huge", lua.Number(math.Inf(1)))
	return t
}

// log10 is exact for powers of ten, as C's is. Scripts count digits with it.
func log10(x float64) float64 {
	y := math.Log10(x)
	if whole := math.Round(y); math.Abs(whole) < 300 && math.Pow10(int(whole)) == x {
		return whole
	}
	return y
}

func extreme(beats func(a, b float64) bool) builtin {
	return func(c call) int {
		best := c.number(1)
		for i := 2; i <= c.Top(); i++ {
			if f := c.number(i); beats(f, best) {
				best = f
			}
		}
		return c.returnNumber(best)
	}
}

// rand48 is POSIX's lrand48, so that a seed gives the numbers it gives in Redis.
type rand48 struct {
	seeded bool
	x      uint64
}

func (r *rand48) seed(seed uint32) { r.seeded, r.x = true, uint64(seed)<<16|0x330E }

// fraction returns a number in [0, 1).
func (r *rand48) fraction() float64 {
	if !r.seeded {
		r.seeded, r.x = true, rand.Uint64()
	}
	r.x = (r.x*0x5DEECE66D + 0xB) % (1 << 48)
	return float64(r.x>>17%math.MaxInt32) / math.MaxInt32
}

func mathRandom(c call) int {
	fraction, low := c.random.fraction(), 1
	switch c.Top() {
	case 0:
		return c.returnNumber(fraction)
	case 1:
	case 2:
		low = c.int(1)
	default:
		c.fail("wrong number of arguments")
	}
	high := c.int(c.Top())
	if low > high {
		c.badArgument(c.Top(), "interval is empty")
	}
	return c.returnNumber(math.Floor(fraction*float64(high-low+1)) + float64(low))
}
