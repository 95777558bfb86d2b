package script

import (
	"fmt"

	"github.com/knell-broker/knell/internal/script/lua"
)

type jsonDecoder struct {
	call
	*jsonOptions
	text string
	next int // the first byte not yet scanned
}

func jsonDecode(c call, options *jsonOptions) int {
	if c.Top() != 1 {
		c.badArgument(1, "expected 1 argument")
	}
	d := jsonDecoder{call: c, jsonOptions: options, text: c.scanned(1)}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		c.fail("JSON parser does not support UTF-16 or UTF-32")
	}
	value := d.decode(d.scan(), 1)
	d.expect(d.scan(), tokenEnd, "the end")
	return c.results(value)
}

func (d *jsonDecoder) expect(t token, kind tokenKind, what string) {
	if t.kind != kind {
		d.unexpected(t, what)
	}
}

func (d *jsonDecoder) unexpected(t token, what string) {
	d.fail(fmt.Sprintf("Expected %s but found %s at character %d", what, t.kind, t.start+1))
}

func (d *jsonDecoder) decode(t token, depth int) lua.Value {
	d.Spend(1)
	if !t.value.IsNil() {
		return t.value
	}
	if t.kind != tokenArray && t.kind != tokenObject {
		d.unexpected(t, "value")
	}
	if depth > min(d.decodeDepth, maxNesting) {
		d.fail(fmt.Sprintf("Found too many nested data structures (%d) at character %d", depth, d.next))
	}
	if t.kind == tokenArray {
		return d.decodeArray(depth)
	}
	return d.decodeObject(depth)
}

func (d *jsonDecoder) decodeArray(depth int) lua.Value {
	array, n := lua.NewTable(0, 0), 0
	d.members(tokenArrayEnd, "comma or array end", func(t token) {
		n++
		array.SetInt(n, d.decode(t, depth+1))
	})
	return array.Value()
}

func (d *jsonDecoder) decodeObject(depth int) lua.Value {
	object := lua.NewTable(0, 4)
	d.members(tokenObjectEnd, "comma or object end", func(key token) {
		d.expect(key, tokenString, "object key string")
		d.expect(d.scan(), tokenColon, "colon")
		object.Set(key.value, d.decode(d.scan(), depth+1))
	})
	return object.Value()
}

// members calls member with the first token of each member, up to the closer.
func (d *jsonDecoder) members(closer tokenKind, between string, member func(token)) {
	t := d.scan()
	if t.kind == closer {
		return
	}
	for ; ; t = d.scan() {
		member(t)
		t = d.scan()
		if t.kind == closer {
			return
		}
		d.expect(t, tokenComma, between)
	}
}
