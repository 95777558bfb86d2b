package script

import (
	"strings"

	"github.com/knell-broker/knell/internal/script/lua"
)

func baseLoadstring(c call) int {
	source := c.string(1)
	return c.load(source, c.optString(2, source))
}

func baseLoad(c call) int {
	reader, name := c.function(1), c.optString(2, "=(load)")
	var source []byte
	for {
		piece := c.Invoke(reader)
		text, ok := piece.ToString()
		if !ok && !piece.IsNil() {
			return c.results(lua.Nil, lua.String("reader function must return a string"))
		}
		if text == "" {
			return c.load(string(source), name)
		}
		source = c.grow(source, text)
	}
}

// load compiles source text. There is no bytecode, so none can be loaded.
func (c call) load(source, name string) int {
	c.Spend(len(source) + len(name)/lua.BytesPerStep)
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		name = name[1:min(len(name), 60)]
	} else if line, _, more := strings.Cut(name, "\n"); more || len(line) > 43 {
		name = `[string "` + line[:min(len(line), 43)] + `..."]`
	} else {
		name = `[string "` + line + `"]`
	}
	proto, err := lua.Compile(source, name)
	if err != nil {
		return c.results(lua.Nil, lua.String(err.Error()))
	}
	return c.results(lua.NewFunction(proto, c.Globals).Value())
}
