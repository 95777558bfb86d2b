package config

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// An inert setting is one of Redis or Valkey that is accepted and has no effect,
// because it tunes a structure, a process or a link that Knell does not have.
// Each is listed with its usual default.
const (
	// inertCurrent lists the inert settings of Redis 8 and Valkey 9.
	inertCurrent = `
acllog-max-len=128 active-defrag-cycle-max=25 active-defrag-cycle-min=1 active-defrag-cycle-us=500
active-defrag-ignore-bytes=104857600 active-defrag-max-scan-fields=1000 active-defrag-threshold-lower=10
active-defrag-threshold-upper=100 active-expire-effort=1 activedefrag=no activerehashing=yes always-show-logo=no
aof-disable-auto-gc=no aof-load-corrupt-tail-max-size=0 aof-load-truncated=yes aof-rewrite-cpulist=
aof-rewrite-incremental-fsync=yes aof-timestamp-enabled=no aof-use-rdb-preamble=yes array-slice-size=4096 array-sparse-kmax=10
array-sparse-kmin=5 availability-zone= backup-sealed-ttl=0 backupdirname=backupdir bgsave-cpulist= bind-source-addr= bio-cpulist=
cluster-allow-pubsubshard-when-down=yes cluster-allow-reads-when-down=no cluster-allow-replica-migration=yes
cluster-announce-bus-port=0 cluster-announce-client-ipv4= cluster-announce-client-ipv6= cluster-announce-client-port=0
cluster-announce-client-tls-port=0 cluster-announce-hostname= cluster-announce-human-nodename= cluster-announce-ip=
cluster-announce-port=0 cluster-announce-tls-port=0 cluster-blacklist-ttl=60 cluster-bus-port-protected-mode=no
cluster-compatibility-sample-ratio=0 cluster-config-file=nodes.conf cluster-config-save-behavior=sync cluster-databases=1
cluster-link-sendbuf-limit=0 cluster-manual-failover-timeout=5000 cluster-migration-barrier=1 cluster-node-timeout=15000
cluster-port=0 cluster-preferred-endpoint-type=ip cluster-replica-no-failover=no cluster-replica-validity-factor=10
cluster-require-full-coverage=yes cluster-slot-migration-handoff-max-lag-bytes=1048576 cluster-slot-migration-log-max-len=1000
cluster-slot-migration-write-pause-timeout=10000 cluster-slot-stats-enabled=no commandlog-large-reply-max-len=128
commandlog-large-request-max-len=128 commandlog-reply-larger-than=1048576 commandlog-request-larger-than=1048576
crash-log-enabled=yes crash-memcheck-enabled=yes daemonize=no disable-thp=yes dual-channel-replication-enabled=no dynamic-hz=yes
enable-debug-command=no enable-module-command=no enable-protected-configs=no extended-redis-compatibility=no
hash-max-listpack-entries=128 hash-max-listpack-value=64 hash-max-template-entries=0 hash-min-template-entries=0
hash-rdb-load-max-template-entries=0 hash-rdb-load-min-template-entries=0 hash-rdb-load-template-disassembly-threshold=0
hide-user-data-from-log=no hll-sparse-max-bytes=3000 hz=10 ignore-warnings= io-threads-do-reads=no io-threads=1
jemalloc-bg-thread=yes key-memory-histograms=no latency-tracking-info-percentiles= latency-tracking=yes lazyfree-lazy-eviction=no
lazyfree-lazy-expire=no lazyfree-lazy-server-del=no lazyfree-lazy-user-del=no lazyfree-lazy-user-flush=no lfu-decay-time=1
lfu-log-factor=10 list-compress-depth=0 list-max-listpack-size=-2 locale-collate= log-timestamp-format=legacy lookahead=16
masteruser= max-new-connections-per-cycle=10 max-new-tls-connections-per-cycle=1 maxmemory-eviction-tenacity=10
min-replicas-max-lag=10 mptcp=no no-appendfsync-on-rewrite=no oom-score-adj-values= oom-score-adj=no prefetch-batch-max-size=16
proc-title-template= propagation-error-behavior=ignore rdb-del-sync-files=no rdb-save-incremental-fsync=yes
rdb-version-check=strict rdbchecksum=yes rdbcompression=yes rdma-bind= rdma-completion-vector=-1 rdma-port=0 rdma-rx-size=1048576
repl-backlog-size=1048576 repl-backlog-ttl=3600 repl-disable-tcp-nodelay=no repl-diskless-load=disabled repl-diskless-sync-delay=5
repl-diskless-sync-max-replicas=0 repl-diskless-sync=yes repl-mptcp=no repl-ping-replica-period=10 repl-timeout=60
replica-announced=yes replica-full-sync-buffer-limit=0 replica-ignore-disk-write-errors=no replica-ignore-maxmemory=yes
replica-lazy-flush=no replica-priority=100 replica-read-only=yes replica-serve-stale-data=yes sanitize-dump-payload=yes
server-cpulist= set-max-intset-entries=512 set-max-listpack-entries=128 set-max-listpack-value=64 set-proc-title=yes
shutdown-timeout=10 slot-migration-max-failover-repl-bytes=0 slowlog-entry-max-argc=32 slowlog-entry-max-string-len=128
socket-mark-id=0 stream-idmp-duration=100 stream-idmp-maxsize=100 stream-node-max-bytes=4096 stream-node-max-entries=100
supervised=no syslog-enabled=no syslog-facility=local0 syslog-ident=redis tcp-backlog=511 tls-client-cert-file=
tls-client-key-file= tls-cluster=no tls-dh-params-file= tls-prefer-server-ciphers=no tls-replication=no
tls-session-cache-size=20480 tls-session-cache-timeout=300 tls-session-caching=yes zset-max-listpack-entries=128
zset-max-listpack-value=64`

	// inertUnlisted lists the inert settings that Redis and Valkey accept but
	// leave out of CONFIG GET *.
	inertUnlisted = `
cluster-message-gossip-perc=10 cluster-ping-interval=0 cluster-slot-migration-max-archived-tasks=32
cluster-slot-migration-sync-buffer-drain-timeout=60000 debug-context= enable-debug-assert=no events-per-io-thread=2
io-threads-always-active=no key-load-delay=0 lazyexpire-nested-arbitrary-keys=yes loading-process-events-interval-bytes=2097152
lua-enable-deprecated-api=no lua-enable-insecure-api=no min-io-threads-avoid-copy-reply=7
min-string-size-avoid-copy-reply-threaded=65536 min-string-size-avoid-copy-reply=16384 rdb-key-save-delay=0 repl-rdb-channel=yes
req-res-logfile= use-exit-on-panic=no watchdog-period=0`

	// inertRetired lists the inert settings of earlier versions, and of the port
	// to Windows.
	inertRetired = `
glueoutputbuf=yes gopher-enabled=no hash-max-zipmap-entries=512 hash-max-zipmap-value=64 heapdir= list-max-ziplist-entries=512
list-max-ziplist-value=64 lua-replicate-commands=yes maxheap= persistence-available=yes really-use-vm=no shareobjects=no
shareobjectspoolsize=1024 tracking-table-max-fill=10 vm-enabled=no vm-max-memory=0 vm-max-threads=4 vm-page-size=32
vm-pages=134217728 vm-swap-file=`

	// inertSecrets lists the inert settings whose values are secret, and so are
	// not kept.
	inertSecrets = `hash-seed masterauth tls-client-key-file-pass`
)

var inertEntries = slices.Sorted(strings.FieldsSeq(inertCurrent + inertUnlisted + inertRetired))

func (c *Config) inertSettings() (settings []Setting) {
	for _, entry := range inertEntries {
		name, usual, _ := strings.Cut(entry, "=")
		settings = append(settings, Setting{name, usual, Inert, "", inertValue{c, name, usual}})
	}
	for name := range strings.FieldsSeq(inertSecrets) {
		settings = append(settings, Setting{name, "", Inert, "", inertSecret{inertValue{c, name, ""}}})
	}
	return settings
}

var moduleName = regexp.MustCompile(`^(search|json|ts|bf|cf|vset)[-.][\w.-]+$`)

// moduleSetting recognises by its prefix a setting of the modules that come with
// Redis 8 and Valkey. A slip in another name, such as ts-port, is not one.
func (c *Config) moduleSetting(name string) (Setting, bool) {
	name = strings.ToLower(name)
	if !moduleName.MatchString(name) || distance(name, c.nearest(name)) <= 2 {
		return Setting{}, false
	}
	return Setting{name, "", Inert, "", inertValue{c, name, ""}}, true
}

// InertGiven lists the settings that were given and have no effect.
func (c *Config) InertGiven() []string { return slices.Sorted(maps.Keys(c.inert)) }

// ignore notes that a setting was given and has no effect.
func (c *Config) ignore(name, value string) {
	given := map[string]string{} // a copy of the Config may share the old map
	maps.Copy(given, c.inert)
	given[name], c.inert = value, given
}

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
	v.c.ignore(v.name, s)
	return nil
}

type inertSecret struct{ inertValue }

func (v inertSecret) Set(string) error { return v.inertValue.Set("") }
