package config

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strings"
)

// MaxDatabases bounds the work that is done for each database in turn.
const MaxDatabases = 4096

// Settings returns every setting, bound to c.
func (c *Config) Settings() []Setting {
	return slices.Concat(c.OwnSettings(), c.inertSettings(), c.refusedSettings(), []Setting{
		{fileSetting, "", Hidden, "", text{p: &c.File}},
		{originsSetting, "", Hidden, "", &c.origins},
	})
}

// OwnSettings returns those that a user can give and that have an effect.
func (c *Config) OwnSettings() (settings []Setting) {
	for _, g := range c.table() {
		settings = append(settings, g.settings...)
	}
	return settings
}

// group is a run of the table's settings that have the same topic.
type group struct {
	topic    Topic
	settings []Setting
}

// table defines Knell's own settings, in the order in which CONFIG lists them. A
// topic may have several groups.
func (c *Config) table() []group {
	const most = math.MaxInt64
	return []group{
		{serverTopic, []Setting{
			{"bind", "127.0.0.1", Fixed, "Addresses to listen on. One with a leading - is skipped if the machine lacks it.", words{&c.Bind}},
			{"port", "6379", Fixed, "The port for Redis clients. 0 is none if there is a tls-port or unixsocket, and otherwise any free one.", integer{&c.Port, 0, 65535}},
			{"dir", "knell-data", Fixed, "The data directory.", text{&c.Dir, notEmpty}},
			{"databases", "16", Fixed, "The number of databases.", integer{&c.Databases, 1, MaxDatabases}},
			{"loglevel", "notice", Fixed, "debug, verbose, notice, warning or nothing.", choice{&c.LogLevel, []string{"debug", "verbose", "notice", "warning", "nothing"}}},
			{"log-format", "text", Fixed, "text or json.", choice{&c.LogFormat, []string{"text", "json"}}},
			{"logfile", "", Fixed, "A file to append the log to. Empty is standard error.", text{p: &c.LogFile}},
			{"pidfile", "", Fixed, "A file to write the process ID to.", text{p: &c.PIDFile}},
		}},
		{securityTopic, []Setting{
			{"requirepass", "", Live, "The default user's password.", text{p: &c.Password}},
			{"user", "", Hidden, "A user's name and ACL rules. It may be given many times.", &c.Users},
			{"aclfile", "", Fixed, "A file of user lines, in place of those in the settings. CONFIG REWRITE writes the users to it.", text{p: &c.ACLFile}},
			{"acl-pubsub-default", "resetchannels", Live, "The channels of a user who is new or reset: none with resetchannels, or allchannels.", choice{&c.NewUserChannels, []string{"allchannels", "resetchannels"}}},
			{"rename-command", "", Hidden, `A command, and the name that clients must use for it, or "" to remove it. It may be given many times.`, (*renames)(&c.Renames)},
			{"protected-mode", "yes", Live, "Whether to turn away clients beyond loopback while the default user has no password.", yesNo{&c.Protected}},
			{"unixsocket", "", Fixed, "The path of a Unix socket to listen on.", text{p: &c.Socket}},
			{"unixsocketperm", "700", Fixed, "Its permissions, in octal.", fileMode{&c.SocketMode}},
			{"tls-port", "0", Fixed, "The port for Redis clients with TLS. 0 is off.", integer{&c.TLS.Port, 0, 65535}},
			{"tls-cert-file", "", Fixed, "The server's certificate.", text{p: &c.TLS.Cert}},
			{"tls-key-file", "", Fixed, "Its private key.", text{p: &c.TLS.Key}},
			{"tls-ca-cert-file", "", Fixed, "The authorities that sign clients' certificates.", text{p: &c.TLS.CA}},
			{"tls-auth-clients", "yes", Fixed, "Whether a client needs a certificate: yes, no or optional.", choice{&c.TLS.AuthClients, []string{"no", "yes", "optional"}}},
			{"tls-protocols", "", Fixed, "TLSv1.2, TLSv1.3 or both. Empty is both.", choice{&c.TLS.Versions, []string{"", "tlsv1.2", "tlsv1.3", "tlsv1.2 tlsv1.3", "tlsv1.3 tlsv1.2"}}},
		}},
		{clientsTopic, []Setting{
			{"maxclients", "10000", Live, "The most clients at once. The limit on open files may allow fewer.", integer{&c.MaxClients, 1, math.MaxInt32}},
			{"maxmemory-clients", "2gb", Live, "The output queued for all clients together, past which the one with most is disconnected. 0 is no limit, and 10% is a tenth of maxmemory.", outputTotal{c}},
			{"timeout", "0", Live, "Seconds after which an idle client is disconnected, unless it is subscribed or blocked. 0 is never.", integer{&c.IdleSeconds, 0, math.MaxInt32}},
			{"tcp-keepalive", "300", Live, "Seconds of silence after which a client is probed. 0 is never.", integer{&c.KeepAlive, 0, 32767}},
		}},
		{monitoringTopic, []Setting{
			{"slowlog-log-slower-than", "10000", Live, "Microseconds from which a command goes in the SLOWLOG. -1 is never.", integer{&c.SlowMicros, -1, math.MaxInt32}},
			{"slowlog-max-len", "128", Live, "The length of the SLOWLOG.", integer{&c.SlowLogLength, 0, math.MaxInt32}},
			{"latency-monitor-threshold", "0", Live, "Milliseconds from which LATENCY records a hold of the engine. 0 is never.", integer{&c.LatencyMillis, 0, math.MaxInt32}},
		}},
		{eventsTopic, []Setting{
			{"notify-keyspace-events", "AKE", Live, "Which events are published on channels, in Redis' letters.", classes{&c.Notify}},
		}},
		{clientsTopic, []Setting{
			{"client-output-buffer-limit", "normal 0 0 0 replica 256mb 64mb 60 pubsub 256mb 64mb 60", Live, "For each class of client: the queued bytes at which it is disconnected at once, and those at which it is after some seconds.", &c.OutputLimits},
			{"proto-max-bulk-len", "512mb", Live, "The longest argument, and the longest string.", size{&c.MaxBulk, 1 << 20, longestBulk}},
			{"client-query-buffer-limit", "1gb", Live, "The longest request.", size{&c.MaxRequest, 1 << 20, most}},
		}},
		{memoryTopic, []Setting{
			{"maxmemory", "0", Live, "The limit on keys and values. 0 is none.", dataLimit{size{&c.MaxMemory, 0, most}, c}},
			{"maxmemory-process", "0", Fixed, "The memory that the whole process may take, such as a container's limit. 0 is no limit.", size{&c.ProcessMemory, 0, most}},
			{"maxmemory-policy", "noeviction", Live, "What happens at maxmemory: noeviction, or allkeys- or volatile- and then lru, lfu or random, or volatile-ttl.", choice{&c.MaxMemoryPolicy, evictionPolicies}},
			{"maxmemory-samples", "5", Live, "More makes eviction more exact, and slower.", integer{&c.MaxMemorySamples, 1, 64}},
		}},
		{clientsTopic, []Setting{
			{"busy-reply-threshold", "5000", Live, "Milliseconds after which a script makes others get BUSY, and can be killed. 0 is never.", integer{&c.BusyAfter, 0, math.MaxInt32}},
			{"tracking-table-max-keys", "1000000", Live, "The most keys remembered for CLIENT TRACKING. 0 is no limit.", integer{&c.MaxTracked, 0, math.MaxInt32}},
		}},
		{storageTopic, []Setting{
			{"appendonly", "yes", Fixed, "Whether changes and undelivered events are kept in a journal.", yesNo{&c.AppendOnly}},
			{"appendfsync", "everysec", Live, "When the journal of changes is synced to disk: always, everysec or no.", choice{&c.AppendFsync, []string{"everysec", "always", "no"}}},
			{"auto-aof-rewrite-percentage", "100", Live, "Compact when the journal since the snapshot is this large, relative to the snapshot. 0 is never.", integer{&c.CompactGrowth, 0, math.MaxInt32}},
			{"auto-aof-rewrite-min-size", "64mb", Live, "But not before it is this large.", size{&c.CompactMinSize, 0, most}},
			{"save", "", Live, "Pairs of seconds and changes: take a snapshot when both of any pair have passed, and on stopping. A file with appendonly no and no save gets Redis' rules.", &c.Save},
			{"stop-writes-on-bgsave-error", "yes", Live, "With save rules and no journal, whether to refuse writes while snapshots fail.", yesNo{&c.StopOnSaveError}},
			{"restart-expiry-delay", "2000", Fixed, "Milliseconds for which active expiry waits after a start that found overdue keys, so that subscribers can reconnect.", integer{&c.RestartExpiryWait, 0, math.MaxInt32}},
		}},
		{natsTopic, []Setting{
			{"name", "main", Fixed, "This data set's name in subjects and events.", text{&c.Name, validName}},
			{"nats", "", Fixed, "Where events are delivered: embedded, for a NATS server inside Knell, or URLs with commas between. Empty is off.", text{&c.NATS.Servers, validServers}},
			{"nats-port", "4222", Fixed, "The embedded server's port. 0 takes any free one.", integer{&c.NATS.Port, 0, 65535}},
			{"nats-bind", "127.0.0.1", Fixed, "The embedded server's address. One beyond loopback needs nats-user and nats-password.", text{&c.NATS.Bind, notEmpty}},
			{"nats-jetstream", "yes", Fixed, "no publishes on core NATS, best effort.", yesNo{&c.NATS.JetStream}},
			{"nats-domain", "", Fixed, "The JetStream domain, if JetStream is reached through a leaf node.", text{&c.NATS.Domain, validDomain}},
			{"nats-stream-hold", "no", Fixed, "Whether the stream keeps the events that a durable consumer has not acknowledged. When it is full, new ones wait in Knell.", yesNo{&c.NATS.Hold}},
			{"nats-stream-max-age", "604800", Fixed, "Seconds for which a stream that Knell creates keeps events. 0 is no limit.", integer{&c.NATS.MaxAge, 0, math.MaxInt32}},
			{"nats-stream-max-bytes", "1gb", Fixed, "The size at which such a stream drops its oldest events. 0 is no limit.", size{&c.NATS.MaxBytes, 0, most}},
			{"nats-stream-replicas", "1", Fixed, "The number of copies of such a stream. A replica set on a cluster has at least 3, of its log too.", integer{&c.NATS.Replicas, 1, 5}},
			{"nats-credentials", "", Fixed, "A NATS credentials file.", text{p: &c.NATS.Credentials}},
			{"nats-token", "", Secret, "A NATS token.", text{p: &c.NATS.Token}},
			{"nats-user", "", Fixed, "A NATS user: the bridge's, or with the embedded server, the one that clients must log in as.", text{p: &c.NATS.User}},
			{"nats-password", "", Secret, "That user's password.", text{p: &c.NATS.Password}},
			{"nats-tls-ca-cert-file", "", Fixed, "The authorities to trust for TLS to NATS, in place of the system's.", text{p: &c.NATS.CA}},
			{"nats-tls-cert-file", "", Fixed, "A client certificate for NATS.", text{p: &c.NATS.Cert}},
			{"nats-tls-key-file", "", Fixed, "Its private key.", text{p: &c.NATS.Key}},
			{"nats-channels", "", Fixed, "Patterns for the channels to share through NATS, with spaces between. A replica set shares them all.", patterns{words{&c.NATS.Channels}}},
		}},
		{replicationTopic, []Setting{
			{"replicate", "no", Fixed, "Whether to form a replica set with the servers that have the same name and nats.", yesNo{&c.Replica.On}},
			{"replicate-lease", "15000", Fixed, "Milliseconds of silence from the primary after which another takes over. Much less will not outlast a NATS election.", integer{&c.Replica.Lease, 1000, 600_000}},
			{"replica-announce-ip", "", Fixed, "The host by which clients find this server in a replica set. Empty is the first of bind, or if that is every address, the host name.", text{p: &c.Replica.Host}},
			{"replica-announce-port", "0", Fixed, "The port to go with it. 0 is port, or without one, tls-port.", integer{&c.Replica.Port, 0, 65535}},
		}},
		{eventsTopic, []Setting{
			{"feed-events", "", Fixed, "Which events go in the feed, the numbered sequence that NATS receives: Redis' letters, or none. Empty follows notify-keyspace-events, and remembers what clients set there.", feedClasses{classes{&c.Feed.Events}}},
			{"feed-keys", "*", Fixed, "Patterns for the feed's keys, with spaces between.", words{&c.Feed.Keys}},
			{"feed-values", "no", Fixed, "Whether events carry values, which may be secrets.", yesNo{&c.Feed.Values}},
			{"feed-max-value", "64kb", Fixed, "The length at which a value in an event is cut.", size{&c.Feed.MaxValue, 0, 64 << 20}},
			{"feed-max-backlog", "0", Fixed, "The limit on undelivered events. 0 is 4gb in the journal, and 256mb in memory or in a replica set.", backlog{size{&c.Feed.MaxBacklog, 0, most}, c}},
			{"feed-overflow", "refuse", Fixed, "What happens at feed-max-backlog: refuse writes, or drop the oldest events and emit a gap.", choice{&c.Feed.Overflow, []string{"refuse", "drop"}}},
			{"feed-new-history", "no", Fixed, "Whether this start begins a new history. Give it once, after restoring a snapshot of the disk or the machine.", yesNo{&c.Feed.NewHistory}},
			{"feed-stream-maxlen", "0", Fixed, "The length of the stream __events__. 0 is off.", integer{&c.Feed.StreamLength, 0, math.MaxInt32}},
		}},
		{monitoringTopic, []Setting{
			{"http-port", "0", Fixed, "The port for metrics, health and the live page. 0 is off.", integer{&c.HTTP.Port, 0, 65535}},
			{"http-bind", "127.0.0.1", Fixed, "Its address. One beyond loopback needs http-password.", text{&c.HTTP.Bind, notEmpty}},
			{"http-password", "", Secret, "The password for HTTP basic authentication, with any user name.", text{p: &c.HTTP.Password}},
			{"http-hosts", "", Fixed, "Host names that it answers to, besides localhost and IP addresses.", text{p: &c.HTTP.Hosts}},
			{"http-pprof", "no", Fixed, "Whether it serves Go's profiles.", yesNo{&c.HTTP.PProf}},
		}},
	}
}

const (
	fileSetting = "config-file"
	longestBulk = 2<<30 - 1
)

// internal reports whether the setting is one that the loader gives, and users do not.
func (s Setting) internal() bool { return s.Name == fileSetting || s.Name == originsSetting }

var evictionPolicies = strings.Fields(`volatile-lru volatile-lfu volatile-random volatile-ttl
	allkeys-lru allkeys-lfu allkeys-random noeviction`)

// backlog prints the limit that is in force, and not the 0 that stands for it.
type backlog struct {
	size
	c *Config
}

func (v backlog) String() string {
	limit := v.c.MaxBacklog()
	return size{p: &limit}.String()
}

func notEmpty(s string) error {
	if s == "" {
		return errors.New("argument must not be empty")
	}
	return nil
}

var namePattern = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

func validName(s string) error {
	if !namePattern.MatchString(s) {
		return errors.New("it is part of a NATS subject, so it must be 1 to 64 of A-Z, a-z, 0-9, _ and -")
	}
	return nil
}

func validDomain(s string) error {
	if strings.ContainsAny(s, ".*> \t\r\n") {
		return errors.New("it is part of a NATS subject, so it cannot have a dot, a space, * or >")
	}
	return nil
}

var serverPattern = regexp.MustCompile(`^((nats|tls|ws|wss)://\S+|[^\s/]+:\d+)$`)

func validServers(s string) error {
	if s == "" || s == Embedded {
		return nil
	}
	for server := range strings.SplitSeq(s, ",") {
		if !serverPattern.MatchString(strings.TrimSpace(server)) {
			return errors.New("it must be embedded, or URLs such as nats://127.0.0.1:4222")
		}
	}
	return nil
}
