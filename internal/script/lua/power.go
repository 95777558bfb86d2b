package lua

import "math"

// C's pow, log and exp nearly always give the nearest float64. Go's can be a few
// places off, which makes math.floor(81^0.25) and its like one too small. The
// functions here work with more digits, and round once at the end. They leave
// zeros, infinities and the ends of the range to Go.

// maxExponent is about the largest x for which exp(x) and exp(-x) have all their digits.
const maxExponent = 708

// Pow returns x to the power of y.
func Pow(x, y float64) float64 {
	rough := math.Pow(x, y)
	isExact := x == math.Trunc(x) && y == math.Trunc(y) && y >= 0 && math.Abs(rough) < 1<<53
	if isExact || y == 0.5 || !(math.Abs(y*math.Log(math.Abs(x))) < maxExponent) || math.IsNaN(rough) {
		return rough
	}
	return math.Copysign(wideLog(math.Abs(x)).times(wide{y, 0}).exp(), rough)
}

// Log returns the natural logarithm of x.
func Log(x float64) float64 {
	if x > 0 && x <= math.MaxFloat64 {
		return wideLog(x).high
	}
	return math.Log(x)
}

// Exp returns e to the power of x.
func Exp(x float64) float64 {
	if math.Abs(x) < maxExponent {
		return wide{x, 0}.exp()
	}
	return math.Exp(x)
}

// wide is a number with twice the digits of a float64: the nearest one, and what that leaves out.
type wide struct{ high, low float64 }

var ln2 = wide{math.Ln2, math.Ln2 - 0x1.62e42fefa39efp-1}

// exactSum returns a + b with nothing rounded away.
func exactSum(a, b float64) wide {
	sum := a + b
	fromB := sum - a
	return wide{sum, (a - (sum - fromB)) + (b - fromB)}
}

func (a wide) plus(b wide) wide {
	sum := exactSum(a.high, b.high)
	return exactSum(sum.high, sum.low+a.low+b.low)
}

func (a wide) times(b wide) wide {
	product := float64(a.high * b.high) // the conversion keeps Go from fusing this with a sum
	return exactSum(product, math.FMA(a.high, b.high, -product)+a.high*b.low+a.low*b.high)
}

func (a wide) over(b wide) wide {
	quotient := a.high / b.high
	return exactSum(quotient, a.plus(b.times(wide{-quotient, 0})).high/b.high)
}

// These are the coefficients of two series: 1/n! for exp, and 2/(2n+1) for log.
var expSeries, logSeries = func() (exp, log [18]wide) {
	factorial := 1.0
	for n := range exp {
		factorial *= float64(max(n, 1))
		exp[n] = wide{1, 0}.over(wide{factorial, 0})
		log[n] = wide{2, 0}.over(wide{float64(2*n + 1), 0})
	}
	return exp, log
}()

// series sums the powers of a, each times its coefficient. The later terms are
// so small that a float64 will do for them.
func (a wide) series(coefficients []wide) (sum wide) {
	const wideTerms = 6
	for n := len(coefficients) - 1; n >= wideTerms; n-- {
		sum.high = sum.high*a.high + coefficients[n].high
	}
	for n := wideTerms - 1; n >= 0; n-- {
		sum = sum.times(a).plus(coefficients[n])
	}
	return sum
}

// exp takes out a power of two, so that the series has a small argument.
func (a wide) exp() float64 {
	twos := math.Round(a.high / math.Ln2)
	return math.Ldexp(a.plus(ln2.times(wide{-twos, 0})).series(expSeries[:]).high, int(twos))
}

// wideLog takes out a power of two, and has log(m) = 2 atanh((m-1)/(m+1)) for the rest.
func wideLog(x float64) wide {
	m, twos := math.Frexp(x)
	if m < math.Sqrt2/2 {
		m, twos = 2*m, twos-1
	}
	s := wide{m - 1, 0}.over(exactSum(m, 1))
	return s.times(s).series(logSeries[:]).times(s).plus(ln2.times(wide{float64(twos), 0}))
}
