package rules_test

import (
	"fmt"
	"go/types"
	"slices"
	"strings"
)

// listing describes the exported API of a package, one fact a line. It leaves out
// what callers cannot depend on: the names of parameters, and the folder of an
// internal type.
type listing struct {
	pkg         *types.Package
	keepAliases bool // whether a type is spelt as in the source, or as what it stands for

	lines    []string
	internal []mention
	subject  types.Object // what is being described
}

// mention is one place where a package's API names an internal type.
type mention struct {
	by    types.Object
	named *types.TypeName
}

func list(pkg *types.Package, keepAliases bool) *listing {
	l := &listing{pkg: pkg, keepAliases: keepAliases}
	for _, name := range pkg.Scope().Names() {
		object := pkg.Scope().Lookup(name)
		if !object.Exported() {
			continue
		}
		l.subject = object
		switch object := object.(type) {
		case *types.Const:
			l.add("const %s %s = %s", name, l.spell(object.Type()), object.Val().ExactString())
		case *types.Var:
			l.add("var %s %s", name, l.spell(object.Type()))
		case *types.Func:
			l.add("func %s%s", name, l.signature(object.Signature()))
		case *types.TypeName:
			l.addType(name, types.Unalias(object.Type()))
		}
	}
	slices.Sort(l.lines)
	return l
}

func (l *listing) add(format string, args ...any) {
	l.lines = append(l.lines, l.pkg.Name()+" "+fmt.Sprintf(format, args...))
}

func (l *listing) addType(name string, t types.Type) {
	switch underlying := t.Underlying().(type) {
	case *types.Interface:
		l.add("type %s interface", name)
		for method := range underlying.Methods() { // even an unexported one binds implementers
			l.add("interface %s %s%s", name, method.Name(), l.signature(method.Signature()))
		}
		return
	case *types.Struct:
		l.add("type %s struct", name)
		l.addFields(name, underlying)
	default:
		l.add("type %s %s", name, l.spell(underlying))
	}
	// The methods of a value are those of its pointer too, so they have two lines.
	for receiver, t := range map[string]types.Type{name: t, "*" + name: types.NewPointer(t)} {
		for selection := range types.NewMethodSet(t).Methods() {
			if method := selection.Obj().(*types.Func); method.Exported() {
				l.add("method %s %s%s", receiver, method.Name(), l.signature(method.Signature()))
			}
		}
	}
}

// addFields includes the fields that an embedded struct promotes.
func (l *listing) addFields(name string, s *types.Struct) {
	for field := range s.Fields() {
		if field.Exported() {
			l.add("field %s %s %s", name, field.Name(), l.spell(field.Type()))
		}
		t := field.Type()
		if pointer, ok := t.(*types.Pointer); ok {
			t = pointer.Elem()
		}
		if embedded, ok := t.Underlying().(*types.Struct); ok && field.Embedded() {
			l.addFields(name, embedded)
		}
	}
}

func (l *listing) signature(s *types.Signature) string {
	var params, results []string
	for param := range s.Params().Variables() {
		params = append(params, l.spell(param.Type()))
	}
	if last := len(params) - 1; s.Variadic() {
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	for result := range s.Results().Variables() {
		results = append(results, l.spell(result.Type()))
	}
	text := "(" + strings.Join(params, ", ") + ")"
	if len(results) > 0 {
		text += " (" + strings.Join(results, ", ") + ")"
	}
	return text
}

func (l *listing) spell(t types.Type) string {
	switch t := t.(type) {
	case *types.Alias:
		if l.keepAliases {
			return l.name(t.Obj(), t.TypeArgs())
		}
		return l.spell(types.Unalias(t))
	case *types.Named:
		return l.name(t.Obj(), t.TypeArgs())
	case *types.Pointer:
		return "*" + l.spell(t.Elem())
	case *types.Slice:
		return "[]" + l.spell(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), l.spell(t.Elem()))
	case *types.Map:
		return "map[" + l.spell(t.Key()) + "]" + l.spell(t.Elem())
	case *types.Chan:
		return map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}[t.Dir()] + l.spell(t.Elem())
	case *types.Signature:
		return "func" + l.signature(t)
	case *types.Struct:
		var fields []string
		for field := range t.Fields() {
			fields = append(fields, field.Name()+" "+l.spell(field.Type()))
		}
		return "struct{" + strings.Join(fields, "; ") + "}"
	case *types.Interface:
		var methods []string
		for method := range t.Methods() {
			methods = append(methods, method.Name()+l.signature(method.Signature()))
		}
		return "interface{" + strings.Join(methods, "; ") + "}"
	}
	return t.String()
}

func (l *listing) name(object *types.TypeName, arguments *types.TypeList) string {
	name := object.Name()
	switch pkg := object.Pkg(); {
	case pkg == nil, pkg == l.pkg:
	case strings.HasPrefix(pkg.Path(), modulePath+"internal/"):
		l.internal = append(l.internal, mention{l.subject, object})
	default:
		name = pkg.Name() + "." + name
	}
	var spelt []string
	for argument := range arguments.Types() {
		spelt = append(spelt, l.spell(argument))
	}
	if len(spelt) > 0 {
		name += "[" + strings.Join(spelt, ", ") + "]"
	}
	return name
}
