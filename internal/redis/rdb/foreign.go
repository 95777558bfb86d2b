package rdb

import (
	"fmt"
	"regexp"
)

// A snapshot can hold things that Knell has no place for. Each is read only as
// far as it takes to name it.

// The tags of the items in a module's data.
const (
	moduleEnd = iota
	moduleSigned
	moduleUnsigned
	moduleFloat
	moduleDouble
	moduleString
)

// firstOpcode divides unknown bytes: types count up from 0, and opcodes down from 255.
const firstOpcode = 128

const hasMetadata = "has a module's metadata (opcode 243), which Knell cannot keep"

var libraryName = regexp.MustCompile(`^#!.*\bname=["']?(\w+)`)

func (r *reader) refuseFunctions(op byte) {
	name := r.string(nil) // the old form begins with the name, and the new one is only code
	if match := libraryName.FindSubmatch(name); op == opFunction && match != nil {
		name = match[1]
	}
	r.refuse("it holds the function library %.100q, and Knell does not run functions: run FUNCTION FLUSH in %s and save again",
		name, r.origin.server())
}

// moduleType reads the name of a module's type, which is nine letters of six
// bits each, followed by ten bits for a version.
func (d *decoder) moduleType() string {
	const letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var name [9]byte
	bits := d.length()
	for i := range name {
		name[i] = letters[bits>>(58-6*i)&63]
	}
	return string(name[:])
}

// skipModuleData passes over a module's items, and reports whether all of them
// are the integer 0.
func (r *reader) skipModuleData() (empty bool) {
	empty = true
	for tag := r.length(); tag != moduleEnd && r.err == nil; tag = r.length() {
		zero := false
		switch tag {
		case moduleSigned, moduleUnsigned:
			zero = r.length() == 0
		case moduleFloat:
			r.fixed(4)
		case moduleDouble:
			r.fixed(8)
		case moduleString:
			r.string(nil)
		default:
			r.fail(errMalformed)
		}
		empty = empty && zero
	}
	return empty
}

// moduleAux reads what a module keeps outside its keys. A module that is loaded
// and unused, as most of Redis Stack's are, stores only that it has 0 of something.
func (r *reader) moduleAux() {
	name := r.moduleType()
	r.require(r.length() == moduleUnsigned)
	r.length() // whether it comes before the keys or after
	if !r.skipModuleData() {
		r.refuse("it holds data of the module type %s, and Knell does not run modules: "+
			"delete that data or unload the module in %s, and save again", name, r.origin.server())
	}
}

func (r *reader) refuseKeyMetadata() {
	r.repeat(func() {
		r.fixed(4) // whose it is
		r.skipModuleData()
	})
	r.byte() // the key's type
	r.entry.Name = r.string(nil)
	r.refuseKey(hasMetadata)
}

// foreignType names a value that the decoder does not know, in words that follow its key.
func (d *decoder) foreignType(kind byte) string {
	switch {
	case kind == typeModule || kind == typeOldModule:
		return fmt.Sprintf("is a module value of type %s, which Knell does not support", d.moduleType())
	case kind == typeArray && !d.origin.valkey && d.origin.newer():
		return fmt.Sprintf("is an array (type %d), which Knell does not support", kind)
	}
	return fmt.Sprintf("is a value of type %d, which Knell does not know", kind)
}

func (r *reader) refuseKey(reason string) {
	r.refuse("%s %s: delete it in %s and save again", r.entry.title(), reason, r.origin.server())
}

func (r *reader) refuseOpcode(op byte) {
	where := "before its first key"
	if r.keys > 0 {
		last := Entry{DB: r.lastDB, Name: r.entry.Name}
		where = "after " + last.title()
	}
	r.refuse("it has the opcode %d %s, which Knell does not know: use a newer Knell, or copy the keys from the running server", op, where)
}
