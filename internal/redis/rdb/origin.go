package rdb

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// origin is whose format a file has, and which version of it. Redis and Valkey
// share versions up to 11. Since then they give different meanings to the same
// types and opcodes.
type origin struct {
	valkey  bool
	version int
}

const headerSize = len("REDIS0012")

var header = regexp.MustCompile(`^(?:REDIS|VALKEY)(\d+)$`)

func parseHeader(text string) (o origin, ok bool) {
	match := header.FindStringSubmatch(text)
	if match == nil {
		return o, false
	}
	version, _ := strconv.Atoi(match[1]) // it is three or four digits
	return origin{valkey: !strings.HasPrefix(text, magic), version: version}, version > 0
}

// dumpOrigin tells the servers apart by the version alone, which is all that a dump has.
func dumpOrigin(version int) origin {
	const firstValkeyVersion = 80
	return origin{valkey: version >= firstValkeyVersion, version: version}
}

// newer reports whether the format came after that of Redis 7.4.
func (o origin) newer() bool { return o.valkey || o.version > newestVersion }

func (o origin) hasChecksum() bool { return o.valkey || o.version >= firstChecksumVersion }

func (o origin) server() string {
	if o.valkey {
		return "Valkey"
	}
	return "Redis"
}

// hasType reports whether a type is one that Knell knows in this format.
func (o origin) hasType(kind byte) bool {
	switch {
	case o.valkey:
		return kind <= typeValkeyHashTimed
	case o.newer():
		return kind <= typeStream5
	}
	return kind <= typeHashTimedPack
}

var release = regexp.MustCompile(`^[\w.+-]{1,40}$`)

// describe names the server, with its release if the auxiliary fields give it.
func (o origin) describe(aux map[string]string) string {
	name := o.server()
	if number := aux[strings.ToLower(name)+"-ver"]; release.MatchString(number) {
		name += " " + number
	}
	return fmt.Sprintf("%s wrote it in RDB version %d", name, o.version)
}
