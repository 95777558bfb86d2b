package command

import (
	"bytes"
	"math/big"
	"regexp"
)

// Redis adds in x86's long double, and float64 would print 0.1 + 0.2 otherwise.
const (
	longDoubleBits   = 64
	longDoubleMaxExp = 16384
	longDoubleMinExp = -16445
	longDoubleMaxLen = 5 << 10
)

// cFloat is what C's strtold reads. The exponent is bounded, since big.Float
// would work out a power of ten of any size.
var cFloat = regexp.MustCompile(`(?i)^[-+]?(inf(inity)?|(\d+\.?\d*|\.\d+)(e[-+]?0*\d{1,5})?|0x([\da-f]+\.?[\da-f]*|\.[\da-f]+)(p[-+]?0*\d{1,5})?)$`)

func parseLongDouble(text []byte) (*big.Float, error) {
	if len(text) >= longDoubleMaxLen || !cFloat.Match(text) {
		return nil, errNotFloat
	}
	f, _, err := big.ParseFloat(string(bytes.TrimSuffix(bytes.ToLower(text), []byte("inity"))), 0, longDoubleBits, big.ToNearestEven)
	if err != nil || f.MantExp(nil) > longDoubleMaxExp || f.MantExp(nil) < longDoubleMinExp {
		return nil, errNotFloat
	}
	return f, nil
}

// addLongDoubles returns the sum as text, with at most 17 decimals.
func addLongDoubles(a, b *big.Float) ([]byte, error) {
	sum := new(big.Float).SetPrec(longDoubleBits)
	if a.IsInf() || b.IsInf() || sum.Add(a, b).MantExp(nil) > longDoubleMaxExp {
		return nil, Errorf("increment would produce NaN or Infinity")
	}
	text := bytes.TrimSuffix(bytes.TrimRight(sum.Append(nil, 'f', 17), "0"), []byte("."))
	if string(text) == "-0" {
		text = text[1:]
	}
	return text, nil
}
