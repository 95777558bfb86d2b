package resp

import (
	"bytes"
	"math"
	"strconv"
)

// AppendFloat prints a number as Redis 7.4 does: in the fewest digits that read
// back the same, with an exponent only if it would need many zeros.
func AppendFloat(buf []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(buf, "nan"...)
	case math.IsInf(f, 1):
		return append(buf, "inf"...)
	case math.IsInf(f, -1):
		return append(buf, "-inf"...)
	case f != 0 && f == math.Trunc(f) && math.Abs(f) <= math.MaxInt64/2:
		return strconv.AppendInt(buf, int64(f), 10)
	}
	var room [32]byte
	mantissa, power, _ := bytes.Cut(strconv.AppendFloat(room[:0], f, 'e', -1, 64), []byte("e"))
	exponent, _ := strconv.Atoi(string(power))
	_, decimals, _ := bytes.Cut(mantissa, []byte("."))
	if zeros := exponent - len(decimals); -7 < zeros && zeros <= 7 || zeros < 0 && max(exponent, -exponent) < 4 {
		return strconv.AppendFloat(buf, f, 'f', -1, 64)
	}
	buf = append(append(buf, mantissa...), 'e', power[0])
	return strconv.AppendInt(buf, int64(max(exponent, -exponent)), 10)
}
