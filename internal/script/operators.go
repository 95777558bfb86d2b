package script

import (
	"crypto/rand"
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// An intrinsic is a builtin that rewritten code calls. It is compiled as a string
// constant, which link then replaces, so it needs no variable that a script could
// shadow. The marker keeps a script's own strings from being taken for one.
var (
	marker     = rand.Text()
	intrinsics = library{"concat": concat, "bound": loopBound, "extend": extend}.table()
)

func callIntrinsic(origin ast.Expr, name string, args ...ast.Expr) ast.Expr {
	callee := at(origin, &ast.StringExpr{Value: marker + name})
	return at(origin, &ast.FuncCallExpr{Func: callee, Args: args, AdjustRet: true})
}

func link(proto *lua.FunctionProto) {
	for i, constant := range proto.Constants {
		if text, ok := constant.(lua.LString); ok && strings.HasPrefix(string(text), marker) {
			proto.Constants[i] = intrinsics.RawGetString(string(text[len(marker):]))
		}
	}
	for _, inner := range proto.FunctionPrototypes {
		link(inner)
	}
}

// concat is the .. operator, over a whole chain.
func concat(c call) int {
	var room [8]string
	parts, size := room[:0], 0
	for i := 1; i <= c.GetTop(); i++ {
		part, ok := toString(c.Get(i))
		if !ok {
			return concatPairs(c)
		}
		c.reserve(size, len(part))
		parts, size = append(parts, part), size+len(part)
	}
	return c.returnString(strings.Join(parts, ""))
}

// concatPairs works from the right, in the order that metamethods expect.
func concatPairs(c call) int {
	right := c.Get(-1)
	for i := c.GetTop() - 1; i >= 1; i-- {
		left := c.Get(i)
		head, leftOK := toString(left)
		tail, rightOK := toString(right)
		if leftOK && rightOK {
			c.reserve(0, len(head)+len(tail))
			right = lua.LString(head + tail)
			continue
		}
		culprit, method := left, c.GetMetaField(left, "__concat")
		if method == lua.LNil {
			method = c.GetMetaField(right, "__concat")
		}
		if leftOK {
			culprit = right
		}
		if method == lua.LNil {
			c.fail("attempt to concatenate a " + culprit.Type().String() + " value")
		}
		right = c.invoke(method, left, right)
	}
	return c.results(right)
}

// loopBound leaves what is not a number for the loop to complain of.
func loopBound(c call) int {
	if f, ok := c.toNumber(c.Get(1)); ok {
		return c.returnNumber(f)
	}
	return c.results(c.Get(1))
}

// extend(t, n, ...) stores its other arguments after t[n], and returns t.
func extend(c call) int {
	t, n := c.writable(1), c.int(2)
	for i := 3; i <= c.GetTop(); i++ {
		t.RawSetInt(n+i-2, c.Get(i))
	}
	return c.results(t)
}

// stringArithmetic has the metamethods that coerce strings. Without them
// gopher-lua reads a Go literal, so that "010" + 0 is 8.
func stringArithmetic() library {
	operators := library{}
	for event, operate := range map[string]func(a, b float64) float64{
		"__add": func(a, b float64) float64 { return a + b },
		"__sub": func(a, b float64) float64 { return a - b },
		"__mul": func(a, b float64) float64 { return a * b },
		"__div": func(a, b float64) float64 { return a / b },
		"__mod": func(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) },
		"__pow": math.Pow,
		"__unm": func(a, _ float64) float64 { return -a },
	} {
		operators[event] = func(c call) int {
			left, right := c.Get(1), c.Get(-1)
			a, leftOK := c.toNumber(left)
			b, rightOK := c.toNumber(right)
			if leftOK && rightOK {
				return c.returnNumber(operate(a, b))
			}
			if method := c.GetMetaField(right, event); right.Type() == lua.LTTable && method != lua.LNil {
				return c.results(c.invoke(method, left, right))
			}
			if leftOK {
				left = right
			}
			return c.fail("attempt to perform arithmetic on a " + left.Type().String() + " value")
		}
	}
	return operators
}
