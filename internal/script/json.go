package script

import (
	"fmt"
	"math"

	"github.com/knell-broker/knell/internal/script/lua"
)

// jsonOptions are the settings of one cjson module.
type jsonOptions struct {
	convertSparse           string // a switch: "off", "on" or, where it is allowed, "null"
	sparseRatio, sparseSafe int
	encodeDepth             int
	decodeDepth             int
	precision               int
	keepBuffer              string // has no effect
	encodeInvalid           string // NaN and the infinities
	decodeInvalid           string // those, hexadecimal and leading zeros
}

func defaultJSONOptions() jsonOptions {
	return jsonOptions{
		convertSparse: "off", sparseRatio: 2, sparseSafe: 10,
		encodeDepth: maxNesting, decodeDepth: maxNesting, precision: 14,
		keepBuffer: "on", encodeInvalid: "off", decodeInvalid: "on",
	}
}

// sharedJSONOptions returns those of the global cjson. They last for one run.
func sharedJSONOptions(c call) *jsonOptions {
	if !c.usedJSON {
		c.json, c.usedJSON = defaultJSONOptions(), true
	}
	return &c.json
}

func (s *state) jsonTable(options func(call) *jsonOptions) *lua.Table {
	t := s.tableOf(library{
		"encode": func(c call) int { return jsonEncode(c, options(c)) },
		"decode": func(c call) int { return jsonDecode(c, options(c)) },
		"new": func(c call) int {
			own := defaultJSONOptions()
			return c.results(c.jsonTable(func(call) *jsonOptions { return &own }).Value())
		},
		"encode_sparse_array": func(c call) int {
			o := options(c)
			return c.results(c.switchOption(&o.convertSparse, false),
				c.intOption(2, &o.sparseRatio, 0, math.MaxInt32), c.intOption(3, &o.sparseSafe, 0, math.MaxInt32))
		},
		"encode_max_depth":        func(c call) int { return c.results(c.intOption(1, &options(c).encodeDepth, 1, math.MaxInt32)) },
		"decode_max_depth":        func(c call) int { return c.results(c.intOption(1, &options(c).decodeDepth, 1, math.MaxInt32)) },
		"encode_number_precision": func(c call) int { return c.results(c.intOption(1, &options(c).precision, 1, 14)) },
		"encode_keep_buffer":      func(c call) int { return c.results(c.switchOption(&options(c).keepBuffer, false)) },
		"encode_invalid_numbers":  func(c call) int { return c.results(c.switchOption(&options(c).encodeInvalid, true)) },
		"decode_invalid_numbers":  func(c call) int { return c.results(c.switchOption(&options(c).decodeInvalid, false)) },
	})
	t.SetField("null", lua.Null)
	t.SetField("_NAME", lua.String("cjson"))
	t.SetField("_VERSION", lua.String("2.1.0"))
	return t
}

// intOption sets an option from argument n, if there is one, and returns its value.
func (c call) intOption(n int, option *int, least, most int) lua.Value {
	value := c.optInt(n, *option)
	if value < least || value > most {
		c.badArgument(1, fmt.Sprintf("expected integer between %d and %d", least, most))
	}
	*option = value
	return lua.Int(value)
}

// switchOption is intOption for a switch, which is always the first argument.
func (c call) switchOption(option *string, mayBeNull bool) lua.Value {
	switch v := c.Get(1); {
	case v.IsNil():
	case v.Equal(lua.True):
		*option = "on"
	case v.Equal(lua.False):
		*option = "off"
	default:
		word := c.string(1)
		if word != "on" && word != "off" && (word != "null" || !mayBeNull) {
			c.badArgument(1, "invalid option '"+word+"'")
		}
		*option = word
	}
	if *option == "null" {
		return lua.String("null")
	}
	return lua.Bool(*option == "on")
}
