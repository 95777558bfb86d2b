package script

import (
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/internal/script/lua"
)

const (
	logWarning = 3
	replAll    = 3
)

func (s *state) redisTable() *lua.Table {
	t := s.tableOf(library{
		"call":          redisCall,
		"pcall":         redisPcall,
		"error_reply":   redisErrorReply,
		"status_reply":  redisStatusReply,
		"sha1hex":       redisSha1hex,
		"log":           redisLog,
		"setresp":       redisSetresp,
		"set_repl":      redisSetRepl,
		"acl_check_cmd": redisACLCheckCmd,

		"replicate_commands": func(c call) int { return c.results(lua.True) },
		// These two answer as Redis does when no debugger is attached.
		"breakpoint": func(c call) int { return c.results(lua.False) },
		"debug":      func(call) int { return 0 },
	})
	for level, name := range []string{"LOG_DEBUG", "LOG_VERBOSE", "LOG_NOTICE", "LOG_WARNING"} {
		t.SetField(name, lua.Int(level))
	}
	for flags, name := range []string{"REPL_NONE", "REPL_AOF", "REPL_REPLICA", "REPL_ALL"} {
		t.SetField(name, lua.Int(flags))
	}
	t.SetField("REPL_SLAVE", t.GetField("REPL_REPLICA"))
	t.SetField("REDIS_VERSION", lua.String("7.4.0"))
	t.SetField("REDIS_VERSION_NUM", lua.Number(0x07_04_00))
	return t
}

func errorTable(reason string) lua.Value { return record("err", lua.String("ERR "+reason)) }

// refuse throws an error in the form of a command's.
func (c call) refuse(reason string) int { return c.raise(errorTable(reason)) }

// command turns the arguments into a command's, or says why it cannot. Short
// ones share an allocation.
func (c call) command() (args [][]byte, problem string) {
	if c.Top() == 0 {
		return nil, "Please specify at least one argument for this redis lib call"
	}
	const numberSize = 16 // enough for most
	size := 0
	for _, v := range c.Values() {
		if text, ok := v.AsString(); ok {
			size += len(text)
		} else if v.Type() == lua.TypeNumber {
			size += numberSize
		} else {
			return nil, "Lua redis lib command arguments must be strings or integers"
		}
	}
	args, buf := make([][]byte, c.Top()), make([]byte, 0, min(size, maxShared))
	for i, v := range c.Values() {
		if f, ok := v.AsNumber(); ok {
			buf = resp.AppendFloat(buf, f) // tostring would lose digits
		} else {
			c.SpendOn(v)
			text, _ := v.AsString()
			buf = append(buf, text...)
		}
		args[i], buf = slices.Clip(buf), buf[len(buf):]
	}
	return args, ""
}

func (c call) execute() (result lua.Value, failed bool) {
	args, problem := c.command()
	if problem != "" {
		return errorTable(problem), true
	}
	reply := c.host.Call(args, c.resp3)
	result = fromReply(reply)
	failed = reply[0] == '-'
	c.Spend(32 + len(reply)/8) // only now, because Tick may reuse the reply's memory
	return result, failed
}

func redisCall(c call) int {
	result, failed := c.execute()
	if failed {
		c.raise(result)
	}
	return c.results(result)
}

func redisPcall(c call) int {
	result, _ := c.execute()
	return c.results(result)
}

func redisErrorReply(c call) int {
	arg, ok := c.Get(1).AsString()
	if !ok || c.Top() != 1 {
		return c.results(errorTable("wrong number or type of arguments"))
	}
	code, reason, hasCode := strings.Cut(strings.TrimPrefix(cString(arg), "-"), " ")
	if !hasCode {
		code, reason = "ERR", code
	}
	c.SpendOn(c.Get(1))
	c.reserve(len(code), len(reason))
	return c.results(record("err", lua.String(code+" "+strings.Trim(reason, "\r\n"))))
}

func redisStatusReply(c call) int {
	if c.Get(1).Type() != lua.TypeString || c.Top() != 1 {
		return c.results(errorTable("wrong number or type of arguments"))
	}
	return c.results(record("ok", c.Get(1)))
}

func redisSha1hex(c call) int {
	if c.Top() != 1 {
		c.refuse("wrong number of arguments")
	}
	text, _ := c.Get(1).ToString()
	c.Spend(len(text) / lua.BytesPerStep)
	return c.returnString(sha1Hex([]byte(text)))
}

func redisLog(c call) int {
	if c.Top() < 2 {
		c.refuse("redis.log() requires two arguments or more.")
	}
	if _, ok := c.ToNumber(c.Get(1)); !ok {
		c.refuse("First argument must be a number (log level).")
	}
	level := c.int(1)
	if level < 0 || level > logWarning {
		c.refuse("Invalid debug level.")
	}
	var message []byte
	for i := 2; i <= c.Top(); i++ {
		if text, ok := c.Get(i).ToString(); ok {
			if i > 2 {
				message = append(message, ' ')
			}
			message = c.grow(message, text)
		}
	}
	c.host.Log(level, string(message))
	return 0
}

func redisSetresp(c call) int {
	if c.Top() != 1 {
		c.refuse("redis.setresp() requires one argument.")
	}
	f, _ := c.ToNumber(c.Get(1))
	version := truncate(f)
	if version != 2 && version != 3 {
		c.refuse("RESP version must be 2 or 3.")
	}
	c.resp3 = version == 3
	return 0
}

func redisSetRepl(c call) int {
	if c.Top() != 1 {
		c.refuse("redis.set_repl() requires one argument.")
	}
	f, _ := c.ToNumber(c.Get(1))
	if flags := truncate(f); flags&^replAll != 0 {
		c.refuse("Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	} else if flags != replAll {
		c.refuse("redis.set_repl() supports only REPL_ALL: a script's effects are always journaled")
	}
	return 0
}

func redisACLCheckCmd(c call) int {
	args, problem := c.command()
	if problem != "" {
		c.refuse(problem)
	}
	permitted, err := c.host.Permits(args)
	if err != nil {
		c.refuse("Invalid command passed to redis.acl_check_cmd()")
	}
	return c.results(lua.Bool(permitted))
}
