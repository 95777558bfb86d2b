package monitor

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/knell-broker/knell/internal/base/histogram"
	"github.com/knell-broker/knell/internal/monitor/status"
)

// bounds are the histograms' buckets, in seconds.
var bounds = []float64{.0001, .00025, .0005, .001, .002, .003, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 60}

func (s *Server) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(s.report), collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// collector makes all of a scrape's metrics from one report, so that they agree.
type collector func() *status.Report

// Describe sends no descriptions, since which metrics exist depends on the
// report.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (report collector) Collect(metrics chan<- prometheus.Metric) {
	out, r := scrape(metrics), report()
	out.flag("ready", "1 if the server takes writes or follows a primary, as /readyz says.", whyNotReady(r) == "")
	if r == nil {
		return
	}
	out.histogram("expiry_lateness_seconds", "Time from a deadline to its announcement.", &r.Lateness)
	out.gauge("overdue_keys", "Keys past their deadline and not yet announced.", float64(r.Overdue))
	out.gauge("keys", "Keys in all databases.", float64(r.Keys))
	out.gauge("volatile_keys", "Keys that have a deadline.", float64(r.Volatile))
	out.counters("events_total", "Events, whether or not anyone listened.", "class", r.Events)
	out.counter("commands_total", "Commands run.", r.Commands)
	out.gauge("memory_used_bytes", "Memory that the data takes, as maxmemory counts it.", float64(r.UsedMemory))
	out.gauge("memory_limit_bytes", "The maxmemory setting. 0 is no limit.", float64(r.MaxMemory))
	out.gauge("clients", "Connected clients.", float64(r.Clients))
	out.gauge("subscribers", "Clients with a subscription.", float64(r.Subscribers))
	out.gauge("queued_output_bytes", "Output that waits for clients to read it.", float64(r.QueuedOutput))
	out.counters("disconnects_total", "Clients that the server disconnected.", "reason", r.Disconnects)
	out.counter("rejected_clients_total", "Connections that were turned away.", r.RejectedClients)
	out.counters("withheld_notifications_total", "Notifications kept from subscribers whose user may not read the key.", "readable_keys",
		map[string]uint64{"none": r.Withheld.NoKeys, "others": r.Withheld.OtherKeys})
	out.storage(r)
	if r.Selection != nil {
		out.flag("feed_selects_nothing", "1 if the feed is on and takes no events, unless feed-events is none.", r.Selection.Nothing)
		out.counter("feed_stream_lost_entries_total", "Entries that left __events__ before a consumer group had acknowledged them.", r.Selection.TrimmedEarly)
	}
	if r.Feed != nil {
		out.feed(r.Feed)
		out.stream(r.Feed)
	}
	if r.Set != nil {
		out.set(r.Set)
	}
	if r.Shared != nil {
		out.flag("shared_channels_connected", "1 if shared channels are connected to NATS.", r.Shared.Connected)
		out.counters("shared_messages_total", "Messages on shared channels.", "outcome",
			map[string]uint64{"sent": r.Shared.Sent, "heard": r.Shared.Heard, "dropped": r.Shared.Dropped})
	}
}

// scrape takes the metrics of one request.
type scrape chan<- prometheus.Metric

func (out scrape) feed(f *status.Feed) {
	out.flag("bridge_connected", "1 if the bridge is connected to NATS.", f.Connected)
	out.gauge("feed_last_sequence", "Number of the feed's newest event.", float64(f.Last))
	out.gauge("feed_delivered_sequence", "Number of the newest event that NATS has stored.", float64(f.Delivered))
	out.gauge("feed_backlog_events", "Events that wait for NATS.", float64(f.BacklogEvents))
	out.gauge("feed_backlog_bytes", "Size of the events that wait.", float64(f.BacklogBytes))
	out.gauge("feed_backlog_limit_bytes", "The feed-max-backlog setting.", float64(f.BacklogLimit))
	out.gauge("feed_backlog_age_seconds", "Age of the oldest event that waits.", f.BacklogAge.Seconds())
	out.counter("feed_lost_events_total", "Events that were dropped or displaced before NATS had them.", f.Lost)
}

func (out scrape) set(s *status.Set) {
	out.flag("set_primary", "1 if the server is the primary of its replica set.", s.Leading)
	out.gauge("set_candidates", "Other followers that could take over.", float64(s.Candidates))
	out.gauge("set_log_offset_bytes", "How much of the set's log the server has applied.", float64(s.Offset))
	out.gauge("set_log_bytes", "Size of the set's log since its snapshot.", float64(s.SinceSnapshot))
	out.flag("set_log_damaged", "1 while the server knows that NATS could not rebuild the replica set.", s.Damage != "")
	out.counter("set_log_damages_total", "Times that the server has found the log or its snapshot damaged, or set up to lose data.", s.Damages)
	out.counter("set_log_losses_total", "Times that the server has found acknowledged writes gone from the log, or possibly gone.", s.Losses)
}

func (out scrape) gauge(name, help string, value float64) {
	out <- prometheus.MustNewConstMetric(describe(name, help), prometheus.GaugeValue, value)
}

func (out scrape) flag(name, help string, set bool) {
	value := 0.0
	if set {
		value = 1
	}
	out.gauge(name, help, value)
}

func (out scrape) counter(name, help string, count uint64) {
	out <- prometheus.MustNewConstMetric(describe(name, help), prometheus.CounterValue, float64(count))
}

func (out scrape) counters(name, help, label string, counts map[string]uint64) {
	desc := describe(name, help, label)
	for value, count := range counts {
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(count), value)
	}
}

func (out scrape) histogram(name, help string, h *histogram.Histogram) {
	buckets := make(map[float64]uint64, len(bounds))
	for _, bound := range bounds {
		buckets[bound] = h.AtMost(time.Duration(bound * float64(time.Second)))
	}
	out <- prometheus.MustNewConstHistogram(describe(name, help), h.Count(), h.Seconds(), buckets)
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("knell_"+name, help, labels, nil)
}
