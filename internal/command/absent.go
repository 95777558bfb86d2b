package command

import (
	"regexp"
	"slices"
	"strings"
)

// absentCommands are those of Redis and Valkey that Knell lacks. Rules and
// rename-command may name them, so that a file written for those servers loads
// while a misspelt name is still caught.
var absentCommands = strings.Fields(`bitcount bitfield bitfield_ro bitop bitpos debug fcall fcall_ro function
	geoadd geodist geohash geopos georadius georadius_ro georadiusbymember georadiusbymember_ro geosearch geosearchstore
	getbit lcs lolwut migrate module pfadd pfcount pfdebug pfmerge pfselftest psync replconf replicaof restore-asking
	setbit slaveof sort sort_ro sync wait waitaof acl|dryrun acl|genpass acl|load acl|log acl|save
	client|no-evict client|no-touch command|getkeysandflags latency|doctor latency|graph latency|histogram latency|history
	memory|doctor memory|malloc-stats memory|purge memory|stats object|encoding object|refcount script|debug
	host: post stralgo
	arcount ardel ardelrange arget argetrange argrep arinfo arinsert arlastitems arlen armget armset arnext arop arring
	arscan arseek arset clusterscan commandlog delex delifeq digest hgetdel hgetex hotkeys hsetex increx msetex trimslots
	vadd vcard vdim vemb vgetattr vinfo vismember vlinks vrandmember vrange vrem vsetattr vsim
	xackdel xcfgset xdelex xidmprecord xnack client|capa client|import-source script|show
	cluster|cancelslotmigrations cluster|flushslot cluster|getslotmigrations cluster|migrateslots cluster|migration
	cluster|slot-stats cluster|syncslots`)

// absentCategories are those of Redis 8 and its modules in which Knell has no command.
var absentCategories = strings.Fields("array bloom cms cuckoo json search tdigest timeseries topk")

// moduleCommand matches the commands of the modules that come with Redis 8.
var moduleCommand = regexp.MustCompile(`^(bf|cf|cms|_?ft|json|tdigest|topk|ts)\.\w+$`)

func isAbsent(name string) bool {
	return slices.Contains(absentCommands, name) || moduleCommand.MatchString(name)
}

// KnownToRules reports whether an ACL rule may name this command or @category.
func (t Table) KnownToRules(name string) bool {
	if category, ok := strings.CutPrefix(name, "@"); ok {
		return slices.Contains(Categories, category) || slices.Contains(absentCategories, category)
	}
	parent, _, _ := strings.Cut(name, "|")
	return t.Named(name) != nil || isAbsent(parent) || isAbsent(name)
}
