// Package script runs the Lua 5.1 scripts of EVAL, as Redis 7.4 does.
//
// A script reaches the world only through its [Host]: it has no files, no
// environment and no time of day. It cannot change anything that a later script
// sees. It cannot outrun [Host.Tick], in a coroutine, a pcall or a pattern
// match. Recursion, nesting and memory are bounded (see limits.go), and a Go
// panic ends the script, not the process.
//
// Package lua is the interpreter. This package has the libraries, and converts
// between Lua's values and replies.
//
// A [Script] is immutable. A [VM] is not safe for concurrent use.
package script

import (
	"bytes"
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/internal/script/lua"
)

// Script is a compiled script.
type Script struct {
	SHA      string // of the source, in lower-case hex
	Shebang  bool   // it starts with #!lua, and so declares its flags
	NoWrites bool
	AllowOOM bool

	proto *lua.Proto
}

// Compile compiles a script. The text of an error is a full reply.
func Compile(source []byte) (s *Script, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			s, err = nil, fmt.Errorf("ERR Error compiling script (new function): internal error: %v", cause)
		}
	}()
	s = &Script{SHA: sha1Hex(source), Shebang: bytes.HasPrefix(source, []byte("#!"))}
	if s.Shebang {
		end := bytes.IndexByte(source, '\n')
		if end < 0 {
			return nil, errors.New("ERR Invalid script shebang")
		}
		if err := s.readShebang(source[:end]); err != nil {
			return nil, err
		}
		source = source[end:] // the line break stays, to keep the line numbers
	}
	if s.proto, err = lua.Compile(string(source), "user_script"); err != nil {
		return nil, fmt.Errorf("ERR Error compiling script (new function): %w", err)
	}
	return s, nil
}

func (s *Script) readShebang(line []byte) error {
	words, ok := resp.SplitWords(line)
	if !ok {
		return errors.New("ERR Invalid engine in script shebang")
	}
	if engine := string(words[0]); engine != "#!lua" {
		return errors.New("ERR Unexpected engine in script shebang: " + engine)
	}
	for _, option := range words[1:] {
		flags, ok := strings.CutPrefix(string(option), "flags=")
		if !ok {
			return errors.New("ERR Unknown lua shebang option: " + string(option))
		}
		if flags == "" {
			continue
		}
		for flag := range strings.SplitSeq(flags, ",") {
			switch flag {
			case "no-writes":
				s.NoWrites = true
			case "allow-oom":
				s.AllowOOM = true
			case "allow-stale", "no-cluster", "allow-cross-slot-keys": // for replicas and clusters
			default:
				return errors.New("ERR Unexpected flag in script shebang: " + flag)
			}
		}
	}
	return nil
}

func sha1Hex(data []byte) string {
	sum := sha1.Sum(data)
	return hex.EncodeToString(sum[:])
}
