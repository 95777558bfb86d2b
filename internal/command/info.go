package command

import (
	"fmt"
	"os"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/knell-broker/knell/internal/base/version"
	"github.com/knell-broker/knell/internal/pubsub"
)

// Fields collects the lines of INFO.
type Fields struct{ text strings.Builder }

// Text adds a field. Control characters become spaces, so a value cannot start
// a field of its own.
func (f *Fields) Text(name, value string) {
	value = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, value)
	f.text.WriteString(name + ":" + value + "\r\n")
}

// Int adds a number.
func (f *Fields) Int(name string, value int64) { f.Text(name, strconv.FormatInt(value, 10)) }

// Flag adds a 1 or a 0.
func (f *Fields) Flag(name string, set bool) {
	if set {
		f.Int(name, 1)
	} else {
		f.Int(name, 0)
	}
}

var infoSections = []struct {
	title string
	fill  func(*Engine, *Fields)
	extra bool // left out unless asked for
}{
	{title: "Server", fill: (*Engine).serverInfo},
	{title: "Clients", fill: (*Engine).clientsInfo},
	{title: "Memory", fill: (*Engine).memoryInfo},
	{title: "Persistence"},
	{title: "Stats", fill: (*Engine).statsInfo},
	{title: "Replication", fill: (*Engine).replicationInfo},
	{title: "Commandstats", fill: (*Engine).commandInfo, extra: true},
	{title: "Expiry", fill: (*Engine).expiryInfo},
	{title: "Feed"},
	{title: "Cluster", fill: func(_ *Engine, f *Fields) { f.Flag("cluster_enabled", false) }},
	{title: "Keyspace", fill: (*Engine).keyspaceInfo},
}

func info(c *call) error {
	asked := func(word string) bool {
		return slices.ContainsFunc(c.Args[1:], func(arg []byte) bool { return Is(arg, word) })
	}
	all, usual := asked("all") || asked("everything"), len(c.Args) == 1 || asked("default")
	var f Fields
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
			section.fill(c.Engine, &f)
		}
		c.host.Describe(name, &f)
	}
	c.Out.Text(f.text.String())
	return nil
}

func (e *Engine) serverInfo(f *Fields) {
	uptime := int64(e.keys.Now().Sub(e.started) / time.Second)
	f.Text("redis_version", version.Redis)
	f.Text("knell_version", version.Knell())
	f.Text("redis_mode", "standalone")
	f.Text("os", runtime.GOOS+" "+runtime.GOARCH)
	f.Int("arch_bits", strconv.IntSize)
	f.Int("process_id", int64(os.Getpid()))
	f.Int("tcp_port", int64(e.config.Port))
	f.Int("server_time_usec", e.keys.Now().UnixMicro())
	f.Int("uptime_in_seconds", uptime)
	f.Int("uptime_in_days", uptime/(24*60*60))
	f.Text("config_file", e.config.File)
}

func (e *Engine) clientsInfo(f *Fields) {
	count := func(name string, is sessionFilter) {
		var n int64
		for _, s := range e.sessions {
			if is(s) {
				n++
			}
		}
		f.Int(name, n)
	}
	f.Int("connected_clients", int64(len(e.sessions)))
	f.Int("maxclients", int64(e.config.MaxClients))
	f.Int("pubsub_clients", int64(e.Subscribers()))
	count("blocked_clients", func(s *Session) bool { return s.blocked != nil })
	count("tracking_clients", func(s *Session) bool { return s.tracking != nil })
}

// memoryInfo reads the runtime's metrics, since ReadMemStats stops the world.
func (e *Engine) memoryInfo(f *Fields) {
	samples := []metrics.Sample{
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	f.bytes("used_memory", e.keys.Used())
	f.bytes("used_memory_events", e.keys.UsedByEvents())
	f.bytes("used_memory_heap", int64(samples[0].Value.Uint64()))
	f.bytes("used_memory_rss", int64(samples[1].Value.Uint64()-samples[2].Value.Uint64()))
	f.bytes("maxmemory", e.config.MaxMemory)
	f.Text("maxmemory_policy", e.config.MaxMemoryPolicy)
	f.Int("number_of_cached_scripts", int64(len(e.scripts)))
}

func (f *Fields) bytes(name string, n int64) {
	f.Int(name, n)
	human := fmt.Sprintf("%dB", n)
	for i, unit := range "KMGT" {
		if scale := int64(1) << (10 * (i + 1)); n >= scale {
			human = fmt.Sprintf("%.2f%c", float64(n)/float64(scale), unit)
		}
	}
	f.Text(name+"_human", human)
}

func (e *Engine) statsInfo(f *Fields) {
	stats := e.keys.Stats()
	f.Int("total_connections_received", int64(e.connections))
	f.Int("acl_access_denied_auth", int64(e.failedLogins))
	f.Int("total_commands_processed", int64(e.commands))
	f.Int("total_error_replies", int64(e.errors))
	f.Int("expired_keys", int64(stats.Expired))
	f.Int("expired_subkeys", int64(stats.ExpiredFields))
	f.Int("evicted_keys", int64(stats.Evicted))
	f.Int("tracking_total_keys", int64(len(e.tracked)))
	f.Int("keyspace_hits", int64(stats.Hits))
	f.Int("keyspace_misses", int64(stats.Misses))
	f.Int("pubsub_channels", int64(e.hub.Topics(pubsub.Channel)))
	f.Int("pubsub_patterns", int64(e.hub.Topics(pubsub.Pattern)))
	f.Int("pubsubshard_channels", int64(e.hub.Topics(pubsub.Shard)))
}

func (e *Engine) commandInfo(f *Fields) {
	for _, c := range e.table.Sorted(true) {
		if c.Calls+c.Rejected > 0 {
			f.Text("cmdstat_"+c.Name, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
				c.Calls, c.Time.Microseconds(), float64(c.Time.Microseconds())/float64(max(c.Calls, 1)), c.Rejected, c.Failed))
		}
	}
}

func (e *Engine) expiryInfo(f *Fields) {
	f.Int("overdue_keys", int64(e.keys.Overdue()))
	f.Int("expire_lateness_p50_usec", e.keys.Lateness().Quantile(0.5).Microseconds())
	f.Int("expire_lateness_p99_usec", e.keys.Lateness().Quantile(0.99).Microseconds())
	f.Int("expire_lateness_p999_usec", e.keys.Lateness().Quantile(0.999).Microseconds())
	f.Int("expire_lateness_max_usec", e.keys.Lateness().Quantile(1).Microseconds())
}

func (e *Engine) keyspaceInfo(f *Fields) {
	for i := range e.keys.Databases() {
		if db := e.keys.DB(i); db.Len() > 0 {
			f.Text("db"+strconv.Itoa(i), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d,subexpiry=%d", db.Len(), db.Volatile(), db.MeanTTL(), db.VolatileHashes()))
		}
	}
}
