package config

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
)

// inert lists Redis' settings that have no effect here, with its defaults. They
// tune structures, processes and links that Knell does not have.
const inert = `
acllog-max-len=128 active-defrag-cycle-max=25 active-defrag-cycle-min=1 active-defrag-ignore-bytes=104857600
active-defrag-max-scan-fields=1000 active-defrag-threshold-lower=10 active-defrag-threshold-upper=100
active-expire-effort=1 activedefrag=no activerehashing=yes always-show-logo=no aof-load-truncated=yes
aof-rewrite-cpulist= aof-rewrite-incremental-fsync=yes aof-timestamp-enabled=no aof-use-rdb-preamble=yes
bgsave-cpulist= bind-source-addr= bio-cpulist= cluster-allow-pubsubshard-when-down=yes cluster-allow-reads-when-down=no
cluster-allow-replica-migration=yes cluster-announce-bus-port=0 cluster-announce-hostname= cluster-announce-human-nodename=
cluster-announce-ip= cluster-announce-port=0 cluster-announce-tls-port=0 cluster-link-sendbuf-limit=0
cluster-migration-barrier=1 cluster-port=0 cluster-preferred-endpoint-type=ip cluster-replica-no-failover=no
cluster-replica-validity-factor=10 cluster-require-full-coverage=yes socket-mark-id=0 tls-client-cert-file=
tls-client-key-file= tls-cluster=no tls-dh-params-file= tls-replication=no aof-disable-auto-gc=no
cluster-config-file=nodes.conf cluster-node-timeout=15000 crash-log-enabled=yes
crash-memcheck-enabled=yes daemonize=no disable-thp=yes dynamic-hz=yes enable-debug-command=no enable-module-command=no
enable-protected-configs=no hash-max-listpack-entries=128 hash-max-listpack-value=64 hide-user-data-from-log=no
hll-sparse-max-bytes=3000 hz=10 ignore-warnings= io-threads=1 io-threads-do-reads=no jemalloc-bg-thread=yes
latency-tracking=yes latency-tracking-info-percentiles= lazyfree-lazy-eviction=no lazyfree-lazy-expire=no
lazyfree-lazy-server-del=no lazyfree-lazy-user-del=no lazyfree-lazy-user-flush=no lfu-decay-time=1 lfu-log-factor=10
list-compress-depth=0 list-max-listpack-size=-2 locale-collate= max-new-connections-per-cycle=10
max-new-tls-connections-per-cycle=1 maxmemory-eviction-tenacity=10 min-replicas-max-lag=10 no-appendfsync-on-rewrite=no
oom-score-adj=no oom-score-adj-values= proc-title-template= propagation-error-behavior=ignore rdb-del-sync-files=no
rdb-save-incremental-fsync=yes rdbchecksum=yes rdbcompression=yes repl-backlog-size=1048576 repl-backlog-ttl=3600
repl-disable-tcp-nodelay=no repl-diskless-load=disabled repl-diskless-sync=yes repl-diskless-sync-delay=5
repl-diskless-sync-max-replicas=0 repl-ping-replica-period=10 repl-timeout=60
replica-announced=yes replica-ignore-disk-write-errors=no replica-ignore-maxmemory=yes replica-lazy-flush=no
replica-priority=100 replica-read-only=yes replica-serve-stale-data=yes sanitize-dump-payload=yes server-cpulist=
set-max-intset-entries=512 set-max-listpack-entries=128 set-max-listpack-value=64 set-proc-title=yes shutdown-timeout=10
stream-node-max-bytes=4096 stream-node-max-entries=100 supervised=no syslog-enabled=no syslog-facility=local0
syslog-ident=redis tcp-backlog=511 tls-prefer-server-ciphers=no tls-session-cache-size=20480
tls-session-cache-timeout=300 tls-session-caching=yes zset-max-listpack-entries=128 zset-max-listpack-value=64`

// unsupported lists Redis' settings that would change safety or data, with the
// one value of each that is true of Knell.
var unsupported = []struct{ name, only, instead string }{
	{"acl-pubsub-default", "resetchannels", "give each user &* instead"},
	{"aclfile", "", "its user lines work as they are in the settings file, or through include"},
	{"appenddirname", "appendonlydir", "the journal is always in dir"},
	{"appendfilename", "appendonly.aof", "the journal's files have fixed names"},
	{"cluster-enabled", "no", "Knell is not part of a Redis cluster"},
	{"dbfilename", "dump.rdb", "rename the file, and give each server its own dir"},
	{"loadmodule", "", "Knell runs no modules"},
	{"masterauth", "", "Knell does not replicate from Redis"},
	{"masteruser", "", "Knell does not replicate from Redis"},
	{"min-replicas-to-write", "0", "with replicate yes, every write waits for a majority of the NATS cluster"},
	{"rename-command", "", "deny the command in a user's rules instead"},
	{"replicaof", "", "Knell does not replicate from Redis; start it on a snapshot, and see replicate"},
	{"shutdown-on-sigint", "default", "a stop takes a snapshot if there are save rules"},
	{"shutdown-on-sigterm", "default", "a stop takes a snapshot if there are save rules"},
	{"tls-ca-cert-dir", "", "put the certificates in tls-ca-cert-file"},
	{"tls-ciphers", "", "Knell offers Go's choice of ciphers"},
	{"tls-ciphersuites", "", "Knell offers Go's choice of ciphers"},
	{"tls-client-key-file-pass", "", "Knell makes no TLS connections to Redis"},
	{"tls-key-file-pass", "", "the key must not be encrypted"},
}

// canonical turns the older spellings that Redis takes into today's.
var canonical = strings.NewReplacer("slaveof", "replicaof", "slave", "replica", "ziplist", "listpack", "_cpulist", "-cpulist",
	"aof_rewrite", "aof-rewrite", "lua-time-limit", "busy-reply-threshold")

func (c *Config) foreignSettings() (settings []Setting) {
	for _, entry := range slices.Sorted(strings.FieldsSeq(inert)) {
		name, usual, _ := strings.Cut(entry, "=")
		settings = append(settings, Setting{name, usual, Inert, "", inertValue{c, name, usual}})
	}
	for _, u := range unsupported {
		settings = append(settings, Setting{u.name, u.only, Unsupported, u.instead, onlyValue{u.only, u.instead}})
	}
	return settings
}

// InertGiven lists the settings that were given and have no effect.
func (c *Config) InertGiven() []string { return slices.Sorted(maps.Keys(c.inert)) }

type inertValue struct {
	c           *Config
	name, usual string
}

func (v inertValue) String() string {
	if s, given := v.c.inert[v.name]; given {
		return s
	}
	return v.usual
}

func (v inertValue) Set(s string) error {
	if _, isNumber := parseSize(strings.TrimPrefix(v.usual, "-")); isNumber {
		if _, ok := parseSize(strings.TrimPrefix(s, "-")); !ok {
			return errors.New("argument couldn't be parsed into an integer")
		}
	}
	given := map[string]string{} // a copy of the Config may share the old map
	maps.Copy(given, v.c.inert)
	given[v.name], v.c.inert = s, given
	return nil
}

type onlyValue struct{ only, instead string }

func (v onlyValue) String() string { return v.only }

func (v onlyValue) Set(s string) error {
	if strings.EqualFold(s, v.only) {
		return nil
	}
	return errors.New("Knell supports only " + cmp.Or(v.only, "leaving it unset") + ": " + v.instead)
}
