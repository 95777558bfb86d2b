// Package script runs the Lua 5.1 scripts of EVAL, as Redis 7.4 does.
//
// A script reaches the world only through its [Host]: it has no files, no
// environment and no time of day. It cannot change anything that a later script
// sees. It cannot outrun [Host.Tick], in a coroutine, a pcall or a pattern
// match. Recursion, nesting and memory are bounded (see limits.go), and a Go
// panic ends the script, not the process.
//
// gopher-lua supplies the parser, the compiler and the instruction loop. Its
// libraries differ from Lua's in ways that real scripts notice, so this package
// has its own, and rewrite.go steers around the compiler's mistakes.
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

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"

	"github.com/knell-broker/knell/internal/resp"
)

// Script is a compiled script.
type Script struct {
	SHA      string // of the source, in lower-case hex
	Shebang  bool   // it starts with #!lua, and so declares its flags
	NoWrites bool
	AllowOOM bool

	proto *lua.FunctionProto
}

// Compile compiles a script. The text of an error is a full reply.
func Compile(source []byte) (*Script, error) {
	s := &Script{SHA: sha1Hex(source), Shebang: bytes.HasPrefix(source, []byte("#!"))}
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
	var err error
	if s.proto, err = compileChunk(source, "user_script"); err != nil {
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

// compileChunk compiles source text. An error reads "name:line: reason".
func compileChunk(source []byte, name string) (proto *lua.FunctionProto, err error) {
	located := func(line int, reason string) error { return fmt.Errorf("%s:%d: %s", name, line, reason) }
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *lua.CompileError:
			err = located(cause.Line, cause.Message)
		default:
			err = located(1, fmt.Sprint("cannot compile: ", cause))
		}
	}()
	if len(source) > maxSource {
		return nil, located(1, "chunk is too long")
	}

	chunk, err := parse.Parse(bytes.NewReader(source), name)
	if syntax, ok := errors.AsType[*parse.Error](err); ok {
		if syntax.Pos.Line == parse.EOF {
			syntax.Pos.Line, syntax.Token = 1+bytes.Count(source, []byte("\n")), "<eof>"
		}
		if syntax.Message == "syntax error" {
			syntax.Message = "unexpected symbol"
		}
		return nil, located(syntax.Pos.Line, fmt.Sprintf("%s near '%.80s'", syntax.Message, syntax.Token))
	} else if err != nil {
		return nil, located(1, err.Error())
	}

	proto, err = lua.Compile(new(rewriter).block(chunk), name)
	if refusal, ok := errors.AsType[*lua.CompileError](err); ok {
		return nil, located(refusal.Line, refusal.Message)
	}
	link(proto)
	return proto, nil
}

func sha1Hex(data []byte) string {
	sum := sha1.Sum(data)
	return hex.EncodeToString(sum[:])
}
