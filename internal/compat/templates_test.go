package compat

const (
	expiry    = "{EX $seconds|PX $millis|EXAT $atSeconds|PXAT $atMillis|EX 0|PX -1|EX " + maxInt + "|PX " + maxInt + "}"
	condition = " {|||NX|XX|GT|LT|XX GT|XX LT|NX GT|GT LT}"
	storage   = "it works in the background; package broker tests it"
	someKeys  = "$key {|$key|$key $key}"
	pairs     = "$key $value {|$key $value}"
)

// templates has a generator for each command.
var templates = map[string]string{
	"get": "$key", "getdel": "$key", "strlen": "$key", "mget": someKeys,
	"getex":    "$key {|PERSIST|PXAT 1|NX|KEEPTTL|" + expiry + "|" + expiry + " PERSIST}",
	"getrange": "$key $int $int", "substr": "$key $int $int",
	"set":   "$key $value {||NX|XX|NX XX} {||GET} {||KEEPTTL|PERSIST|" + expiry + "|" + expiry + " " + expiry + "|KEEPTTL EX $seconds}",
	"setnx": "$key $value", "getset": "$key $value", "append": "$key $value", "mset": pairs, "msetnx": pairs,
	"setex": "$key {$seconds|$seconds|0} $value", "psetex": "$key {$millis|$millis|-1} $value",
	"setrange": "$key $offset $value",
	"incr":     "$key", "decr": "$key", "incrby": "$key $int", "decrby": "$key $int", "incrbyfloat": "$key $float",

	"del": someKeys, "unlink": someKeys, "exists": someKeys, "touch": someKeys, "type": "$key",
	"rename": "$key $key", "renamenx": "$key $key", "move": "$key $db",
	"copy": "$key $key {|DB $db} {|REPLACE}",
	"keys": "$pattern", "scan": "0 COUNT 1000 {|MATCH $pattern} {|TYPE STRING|TYPE nothing}", "randomkey": "",
	"object|idletime": "$key",

	"expire":    "$key {$seconds|$seconds|-5|" + maxInt + "}" + condition,
	"pexpire":   "$key {$millis|$millis|0|" + maxInt + "}" + condition,
	"expireat":  "$key {$atSeconds|$atSeconds|1|" + minInt + "}" + condition,
	"pexpireat": "$key {$atMillis|$atMillis|1}" + condition,
	"ttl":       "$key", "pttl": "$key", "expiretime": "$key", "pexpiretime": "$key", "persist": "$key",

	"select": "$db", "swapdb": "$db $db", "dbsize": "",
	"flushdb": "{|ASYNC|a|b|c|d}", "flushall": "{|SYNC|a|b|c|d}",

	"subscribe": "$channel {|$channel}", "unsubscribe": "{|$channel|$channel $channel}",
	"psubscribe": "$pattern {|$pattern}", "punsubscribe": "{|$pattern|$pattern $pattern}",
	"ssubscribe": "$channel {|$channel}", "sunsubscribe": "{|$channel}",
	"publish": "$channel $value", "spublish": "$channel $value",
	"pubsub|channels": "{|$pattern}", "pubsub|shardchannels": "{|$pattern}", "pubsub|numpat": "",
	"pubsub|numsub": "{|$channel $channel}", "pubsub|shardnumsub": "{|$channel}",

	"ping": "{|$value}", "echo": "$value", "reset": "", "auth": "{|default|someone} $value",
	"hello":          "{|2|3|3|4} {||SETNAME name|AUTH default x|AUTH someone x}",
	"client|setname": "$value", "client|getname": "",
	"client|kill":     "{127.0.0.1:1|ID 0|ID 999999|TYPE master|TYPE nothing|USER someone|ADDR x SKIPME NO|LADDR x|SKIPME maybe}",
	"config|set":      "{notify-keyspace-events $flags|notify-keyspace-events Q|nothing 1|databases 1|proto-max-bulk-len x|client-output-buffer-limit a}",
	"config|get":      "{notify-keyspace-*|databases|proto-max-bulk-len|nothing}",
	"command|getkeys": "{GET|MSET|DEL|RENAME|PING|SPUBLISH|NOTHING} $key $key {|$key $key}",
	"cluster":         "{INFO|NODES|SLOTS|NOTHING}", "readonly": "", "readwrite": "", "asking": "",
	"object": "NOTHING", "pubsub": "NOTHING", "client": "NOTHING", "config": "NOTHING",
}

// exceptions gives the reason why each other command has no generator.
var exceptions = map[string]string{
	"save": storage, "bgsave": storage, "bgrewriteaof": storage, "lastsave": storage, "shutdown": storage,
	"quit": "it ends the run", "time": "the clocks differ", "info": "it describes the server",
	"client|id": "it describes the server", "client|info": "it describes the server", "client|list": "it describes the server",
	"client|setinfo": "Redis 7.0 lacks it",
	"command|info":   "TestCommandTable compares it", "command|docs": "the words are our own",
	"command": "Redis has more commands", "command|count": "Redis has more commands", "command|list": "Redis has more commands",
}
