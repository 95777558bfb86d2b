package admin

import (
	"fmt"
	"os"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/base/version"
	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/monitor/status"
)

func serverCommands() []spec {
	return []spec{
		{"info", -1, command.Anytime | command.Dangerous, nil, info, "[section...]", "Reports on the server."},
		{"time", 1, command.Anytime | command.Fast, nil, serverTime, "", "Returns the server's time, in seconds and microseconds."},
	}
}

func serverTime(c *call) error {
	now := c.Keyspace.Now()
	return c.List([]string{strconv.FormatInt(now.Unix(), 10), strconv.Itoa(now.Nanosecond() / 1000)})
}

// infoSections has the fields of each section in two parts, either of which may be nil.
var infoSections = []struct {
	title  string
	fill   func(*call, *Fields)          // the first fields
	report func(*Fields, *status.Report) // those from the host's status
	extra  bool                          // left out unless asked for
}{
	{title: "Server", fill: (*call).serverInfo},
	{title: "Clients", fill: (*call).clientsInfo},
	{title: "Memory", fill: (*call).memoryInfo},
	{title: "Persistence", report: describeStorage},
	{title: "Stats", fill: (*call).statsInfo, report: describeClients},
	{title: "Replication", fill: func(c *call, f *Fields) { c.host.Standing().Describe(f) }},
	{title: "Commandstats", fill: (*call).commandInfo, extra: true},
	{title: "Expiry", fill: (*call).expiryInfo},
	{title: "Feed", report: describeFeed},
	{title: "Cluster", fill: func(_ *call, f *Fields) { f.Flag("cluster_enabled", false) }},
	{title: "Keyspace", fill: (*call).keyspaceInfo},
}

func info(c *call) error {
	asked := func(word string) bool {
		return slices.ContainsFunc(c.Args[1:], func(arg []byte) bool { return command.Is(arg, word) })
	}
	all, usual := asked("all") || asked("everything"), len(c.Args) == 1 || asked("default")
	var f Fields
	report := sync.OnceValue(c.host.Report)
	for _, section := range infoSections {
		name := strings.ToLower(section.title)
		if !all && !asked(name) && (section.extra || !usual) {
			continue
		}
		if f.text.Len() > 0 {
			f.text.WriteString("\r\n")
		}
		f.text.WriteString("# " + section.title + "\r\n")
		if section.fill != nil {
			section.fill(c, &f)
		}
		if section.report != nil {
			section.report(&f, report())
		}
	}
	c.Out.Text(f.text.String())
	return nil
}

func (c *call) serverInfo(f *Fields) {
	uptime := int64(c.Keyspace.Now().Sub(c.Engine.Started()) / time.Second)
	f.Text("redis_version", version.Redis)
	f.Text("knell_version", version.Knell())
	f.Text("redis_mode", "standalone")
	f.Text("os", runtime.GOOS+" "+runtime.GOARCH)
	f.Int("arch_bits", strconv.IntSize)
	f.Int("process_id", int64(os.Getpid()))
	f.Int("tcp_port", int64(c.config.Port))
	f.Int("server_time_usec", c.Keyspace.Now().UnixMicro())
	f.Int("uptime_in_seconds", uptime)
	f.Int("uptime_in_days", uptime/(24*60*60))
	f.Text("config_file", c.config.File)
}

func (c *call) clientsInfo(f *Fields) {
	stats := c.Engine.Stats()
	f.Int("connected_clients", int64(stats.Sessions))
	f.Int("maxclients", int64(c.config.MaxClients))
	f.Int("pubsub_clients", int64(c.Engine.Subscribers()))
	f.Int("blocked_clients", int64(stats.Blocked))
	f.Int("tracking_clients", int64(stats.Tracking))
}

// memoryInfo reads the runtime's metrics, since ReadMemStats stops the world.
func (c *call) memoryInfo(f *Fields) {
	samples := []metrics.Sample{
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	f.bytes("used_memory", c.Keyspace.Used())
	f.bytes("used_memory_events", c.Keyspace.UsedByEvents())
	f.bytes("used_memory_heap", int64(samples[0].Value.Uint64()))
	f.bytes("used_memory_rss", int64(samples[1].Value.Uint64()-samples[2].Value.Uint64()))
	f.bytes("maxmemory", c.config.MaxMemory)
	f.Text("maxmemory_policy", c.config.MaxMemoryPolicy)
	f.Int("number_of_cached_scripts", int64(c.Engine.Stats().Scripts))
}

func (c *call) statsInfo(f *Fields) {
	stats, counts := c.Keyspace.Stats(), c.Engine.Stats()
	f.Int("total_connections_received", int64(counts.Connections))
	f.Int("acl_access_denied_auth", int64(counts.FailedLogins))
	f.Int("total_commands_processed", int64(c.Engine.Commands()))
	f.Int("total_error_replies", int64(counts.Errors))
	f.Int("expired_keys", int64(stats.Expired))
	f.Int("expired_subkeys", int64(stats.ExpiredFields))
	f.Int("evicted_keys", int64(stats.Evicted))
	f.Int("tracking_total_keys", int64(counts.TrackedKeys))
	f.Int("keyspace_hits", int64(stats.Hits))
	f.Int("keyspace_misses", int64(stats.Misses))
	f.Int("pubsub_channels", int64(counts.Channels))
	f.Int("pubsub_patterns", int64(counts.Patterns))
	f.Int("pubsubshard_channels", int64(counts.ShardChannels))
}

func (c *call) commandInfo(f *Fields) {
	for _, cmd := range c.Engine.Table().Sorted(true) {
		if cmd.Calls+cmd.Rejected > 0 {
			f.Text("cmdstat_"+cmd.Name, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
				cmd.Calls, cmd.Time.Microseconds(), float64(cmd.Time.Microseconds())/float64(max(cmd.Calls, 1)), cmd.Rejected, cmd.Failed))
		}
	}
}

func (c *call) expiryInfo(f *Fields) {
	f.Int("overdue_keys", int64(c.Keyspace.Overdue()))
	f.Int("expire_lateness_p50_usec", c.Keyspace.Lateness().Quantile(0.5).Microseconds())
	f.Int("expire_lateness_p99_usec", c.Keyspace.Lateness().Quantile(0.99).Microseconds())
	f.Int("expire_lateness_p999_usec", c.Keyspace.Lateness().Quantile(0.999).Microseconds())
	f.Int("expire_lateness_max_usec", c.Keyspace.Lateness().Quantile(1).Microseconds())
}

func (c *call) keyspaceInfo(f *Fields) {
	for i := range c.Keyspace.Databases() {
		if db := c.Keyspace.DB(i); db.Len() > 0 {
			f.Text("db"+strconv.Itoa(i), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d,subexpiry=%d", db.Len(), db.Volatile(), db.MeanTTL(), db.VolatileHashes()))
		}
	}
}
