package syntax

import (
	"math"
	"strconv"
	"strings"
)

// ParseNumber reads a numeral, or a string that is used as a number. It accepts
// what C's strtod does, between optional spaces.
func ParseNumber(text string) (float64, bool) {
	if f, ok := parseShortDecimal(text); ok {
		return f, true
	}
	text = strings.Trim(text, " \t\n\v\f\r")
	if strings.Contains(text, "_") { // a separator to Go
		return 0, false
	}
	if strings.ContainsAny(text, "xX") && !strings.ContainsAny(text, "pP") {
		text += "p0"
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil || math.IsInf(f, 0)
}

// parseShortDecimal reads up to 15 digits with an optional point. Those digits and
// their power of ten are both exact, so one division rounds correctly.
func parseShortDecimal(text string) (float64, bool) {
	if text == "" || len(text) > 15 || !isDigit(text[0]) {
		return 0, false
	}
	digits, point := int64(0), -1
	for i := range len(text) {
		switch b := text[i]; {
		case isDigit(b):
			digits = 10*digits + int64(b-'0')
		case b == '.' && point < 0:
			point = i
		default:
			return 0, false
		}
	}
	if point < 0 {
		return float64(digits), true
	}
	return float64(digits) / math.Pow10(len(text)-1-point), true
}
