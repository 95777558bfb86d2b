package compat

const (
	expiry    = "{EX $seconds|PX $millis|EXAT $atSeconds|PXAT $atMillis|EX 0|PX -1|EX " + maxInt + "|PX " + maxInt + "}"
	condition = " {|||NX|XX|GT|LT|XX GT|XX LT|NX GT|GT LT}"
	newer     = "Redis 7.0 lacks it; package broker tests it"
	storage   = "it works in the background; package broker tests it"
	someKeys  = "$key {|$key|$key $key}"
	pairs     = "$key $value {|$key $value}"
	members   = " $member {|$member|$member $member $member}"
	twoSets   = "$set {|$set|$set $set}"
	sources   = "{1 $zset|2 $zset $zset|2 $zset $set|3 $zset $zset $set|0 $zset}"
	weighting = " {||WEIGHTS $score|WEIGHTS $score $score} {||AGGREGATE MIN|AGGREGATE MAX|AGGREGATE SUM}"
	limit     = " {||LIMIT $count $count}"
	ranges    = "{$zset $index $index|$zset $scores $scores BYSCORE" + limit + "|$lex $names $names BYLEX" + limit + "|$zset 0 1 LIMIT 0 1} {|REV}"
	sides     = " {LEFT|RIGHT} {LEFT|RIGHT}"
	trimming  = "{MAXLEN {|=} {3|6|9|-1}|MINID $id|MAXLEN ~ {0|200} {|LIMIT 500}|MAXLEN 5 LIMIT 1|MAXLEN 5 MINID 1}"
	idRange   = " {-|-|$id|($id} {+|+|$id|($id}"
	scripts   = " {0|1|1|2|-1} $key {|$value}"
	scanning  = " 0 COUNT 1000 {|MATCH $pattern}"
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

	"hset": "$hash $member $value {|$member $value}", "hmset": "$hash $member $value", "hsetnx": "$hash $member $value",
	"hincrby": "$hash $member $int", "hincrbyfloat": "$hash $member $float", "hdel": "$hash" + members,
	"hget": "$hash $member", "hmget": "$hash" + members, "hexists": "$hash $member", "hstrlen": "$hash $member",
	"hgetall": "$hash", "hkeys": "$hash", "hvals": "$hash", "hlen": "$hash",
	"hrandfield": "$hash {|$index|$index WITHVALUES}", "hscan": "$hash" + scanning,

	"lpush": "$list" + members, "rpush": "$list" + members, "lpushx": "$list" + members, "rpushx": "$list" + members,
	"linsert": "$list {BEFORE|AFTER} $member $member", "lset": "$list $index $value", "lrem": "$list $index $member",
	"ltrim": "$list {0|1|$index} {-1|-2|$index}", "llen": "$list", "lindex": "$list $index", "lrange": "$list $index $index",
	"lpos": "$list $member {|RANK $index} {|COUNT $count} {|MAXLEN $count}",
	"lpop": "$list {|$count}", "rpop": "$list {|$count}", "blpop": "$list {|$list} $timeout", "brpop": "$list {|$list} $timeout",
	"lmpop": "{1|2 $list|2 $list} $list {LEFT|RIGHT} {|COUNT $count}", "blmpop": "$timeout 2 $list $list {LEFT|RIGHT} {|COUNT $count}",
	"lmove": "$list $list" + sides, "blmove": "$list $list" + sides + " $timeout",
	"rpoplpush": "$list $list", "brpoplpush": "$list $list $timeout",

	"sadd": "$set" + members + members, "srem": "$set" + members, "smove": "$set $set $member",
	"spop": "$set {|$count}", "srandmember": "$set {|$index}", "scard": "$set", "smembers": "$set",
	"sismember": "$set $member", "smismember": "$set" + members, "sscan": "$set" + scanning,
	"sinter": twoSets, "sunion": twoSets, "sdiff": twoSets, "sintercard": "{1|2 $set} $set {|LIMIT $count}",
	"sinterstore": "$set " + twoSets, "sunionstore": "$set " + twoSets, "sdiffstore": "$set " + twoSets,

	"zadd":    "{$zset {|||NX|XX|NX XX} {|||GT|LT} {|CH} {|||INCR} $score $member {|$score $member $score $member}|$lex 0 $member 0 $member}",
	"zincrby": "$zset $score $member", "zrem": "$zset" + members, "zcard": "$zset", "zscore": "$zset $member", "zmscore": "$zset" + members,
	"zrank": "$zset $member", "zrevrank": "$zset $member", "zrandmember": "$zset {|$index|$index WITHSCORES}", "zscan": "$zset" + scanning,
	"zrange": ranges + " {|WITHSCORES}", "zrangestore": "$zset " + ranges, "zrevrange": "$zset $index $index {|WITHSCORES}",
	"zrangebyscore": "$zset $scores $scores {|WITHSCORES}" + limit, "zrevrangebyscore": "$zset $scores $scores {|WITHSCORES}" + limit,
	"zrangebylex": "$lex $names $names" + limit, "zrevrangebylex": "$lex $names $names" + limit,
	"zcount": "$zset $scores $scores", "zlexcount": "$lex $names $names",
	"zremrangebyrank": "$zset $index $index", "zremrangebyscore": "$zset $scores $scores", "zremrangebylex": "$lex $names $names",
	"zpopmin": "$zset {|$count}", "zpopmax": "$zset {|$count}", "bzpopmin": "$zset {|$zset} $timeout", "bzpopmax": "$zset $timeout",
	"zmpop": "{1|2 $zset} $zset {MIN|MAX} {|COUNT $count}", "bzmpop": "$timeout 2 $zset $zset {MIN|MAX} {|COUNT $count}",
	"zunion": sources + weighting + " {|WITHSCORES}", "zinter": sources + weighting + " {|WITHSCORES}", "zdiff": sources + " {|WITHSCORES}",
	"zunionstore": "$zset " + sources + weighting, "zinterstore": "$zset " + sources + weighting, "zdiffstore": "$zset " + sources,
	"zintercard": sources + " {|LIMIT $count}",

	"xadd":  "$stream {|||NOMKSTREAM} {|||||" + trimming + "} {$newID|$newID|$newID|$id|0-0} $member $value {|$member $value}",
	"xtrim": "$stream " + trimming, "xdel": "$stream $id {|$id}", "xlen": "$stream",
	"xsetid": "$stream $newID {|ENTRIESADDED {2|100}} {|MAXDELETEDID $id}",
	"xrange": "$stream" + idRange + " {|COUNT $count}", "xrevrange": "$stream {+|$id|($id} {-|$id|($id} {|COUNT $count}",
	"xread":         "{|COUNT $count} {||BLOCK 2} STREAMS {$stream {0|$id|$|>}|$stream $stream $id 0}",
	"xreadgroup":    "GROUP $group $worker {|COUNT $count} {||BLOCK 2} {|||NOACK} STREAMS $stream {>|>|>|0|$id|$}",
	"xgroup|create": "$stream $group {0|0|$|$id} {|MKSTREAM} {|||ENTRIESREAD $count}", "xgroup|setid": "$stream $group {0|$|$id} {|||ENTRIESREAD $count}",
	"xgroup|destroy": "$stream h", "xgroup|createconsumer": "$stream $group $worker", "xgroup|delconsumer": "$stream $group {bob|carol}",
	"xack": "$stream $group $id {|$id}", "xpending": "$stream $group {|{|IDLE 0|IDLE 9999999}" + idRange + " $count {|$worker}}",
	"xclaim":       "$stream $group $worker {0|0|9999999} $id $id {|IDLE 5} {|RETRYCOUNT $count} {|FORCE} {|JUSTID} {|||LASTID $id}",
	"xautoclaim":   "$stream $group $worker {0|0|9999999} {-|0|$id|($id} {|COUNT $count} {|JUSTID}",
	"xinfo|stream": "$stream {|FULL|FULL COUNT $count}", "xinfo|groups": "$stream", "xinfo|consumers": "$stream $group",
	"xgroup": "NOTHING", "xinfo": "NOTHING",

	"dump": "$key", "restore": "$key {0|$millis|-1} $dump {|REPLACE} {|||IDLETIME $count|FREQ $count}",
	"object|freq": "$key", "memory": "NOTHING", "memory|usage": "$key {|SAMPLES $count}",

	"watch": someKeys, "unwatch": "", "exec": "", "discard": "", "multi": "", // see generator.transaction
	"eval": "$script" + scripts, "eval_ro": "$script" + scripts, "evalsha": "$sha" + scripts, "evalsha_ro": "$sha" + scripts,
	"script": "NOTHING", "script|load": "$script", "script|exists": "$sha $sha", "script|flush": "{|ASYNC|a|b}", "script|kill": "",

	// TestScenarios has these at work. Here they only get bad arguments.
	"client|tracking": "{OFF|ON OPTIN OPTOUT|ON PREFIX a|ON BCAST OPTIN|ON REDIRECT 999999|ON BCAST PREFIX a PREFIX ab} NOLOOP",
	"client|caching":  "YES", "client|getredir": "", "client|trackinginfo": "", "client|reply": "{ON|MAYBE}",
	"client|pause": "{-5|x|0} {|WRITE|SOME}", "client|unpause": "", "client|unblock": "{999999|x} {|ERROR|WHY}",

	// TestUsersAsInRedis has rules at work. This user never logs in.
	"acl|setuser": "other {on|off|nopass|resetpass|>pw|#ab|nothing} {~a*|%R~b|%W~b|allkeys|resetkeys|%X~a} {&c*|allchannels|resetchannels} {|+nothing|-@nothing}",
	"acl|getuser": "{other|nobody}", "acl|deluser": "{other|nobody|nobody|default}", "acl|users": "", "acl|whoami": "", "acl|cat": "nothing",
	"acl": "NOTHING", "slowlog": "NOTHING", "latency": "NOTHING", "slowlog|reset": "", "slowlog|get": "{0|-2}",
	"latency|latest": "", "latency|reset": "{|command}", "config|rewrite": "", "config|resetstat": "",

	"select": "{0|0|0|0|0|$db}", "swapdb": "$db $db", "dbsize": "",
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
	"command|getkeys": "{{GET|MSET|DEL|RENAME|PING|SPUBLISH|NOTHING|BLPOP} $key $key {|$key $key}|ZUNIONSTORE d 2 a b|EVAL s {0|1} a|XREAD STREAMS a b 0 0}",
	"cluster":         "{INFO|NODES|SLOTS|NOTHING}", "readonly": "", "readwrite": "", "asking": "",
	"role": "", "failover": "{|ABORT|NOW|TIMEOUT {0|x|5}|TO 127.0.0.1 {1|x} {|FORCE}}",
	"object": "NOTHING", "pubsub": "NOTHING", "client": "NOTHING", "config": "NOTHING",
}

// exceptions gives the reason why each other command has no generator.
var exceptions = map[string]string{
	"save": storage, "bgsave": storage, "bgrewriteaof": storage, "lastsave": storage, "shutdown": storage,
	"monitor": "it shows times", "slowlog|len": "it depends on speed", "acl|list": "Redis 7.0 works its rules out anew",
	"quit": "it ends the run", "time": "the clocks differ", "info": "it describes the server",
	"client|id": "it describes the server", "client|info": "it describes the server", "client|list": "it describes the server",
	"client|setinfo": newer, "hexpire": newer, "hpexpire": newer, "hexpireat": newer, "hpexpireat": newer,
	"httl": newer, "hpttl": newer, "hexpiretime": newer, "hpexpiretime": newer, "hpersist": newer,
	"script|debug": "Knell has no debugger",
	"command|info": "TestCommandTable compares it", "command|docs": "the words are our own",
	"command": "Redis has more commands", "command|count": "Redis has more commands", "command|list": "Redis has more commands",
}
