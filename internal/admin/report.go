package admin

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"

	"github.com/knell-broker/knell/internal/monitor/status"
)

// This file prints the fields of INFO that come from the status, which the metrics
// and the live page also show.

func describeStorage(f *Fields, r *status.Report) {
	outcome := func(name, failure string) {
		if failure != "" {
			f.Text(name, "err")
		} else {
			f.Text(name, "ok")
		}
	}
	j := cmp.Or(r.Journal, new(status.Journal))

	f.Flag("loading", r.Loading)
	f.Int("rdb_changes_since_last_save", r.Storage.Unsaved)
	f.Flag("rdb_bgsave_in_progress", r.Storage.Saving)
	f.Int("rdb_last_save_time", r.Storage.LastSave.Unix())
	outcome("rdb_last_bgsave_status", r.Storage.SnapshotError)
	f.Int("rdb_saves", r.Storage.Saves)
	f.Flag("aof_enabled", r.Journal != nil)
	f.Flag("aof_rewrite_in_progress", r.Storage.Compacting)
	outcome("aof_last_bgrewrite_status", r.Storage.CompactionError)
	outcome("aof_last_write_status", j.WriteError)
	if r.Journal != nil {
		f.Int("aof_current_size", j.Bytes)
		f.Int("aof_base_size", j.SnapshotBytes)
		f.Int("aof_sync_p99_usec", j.Syncs.Quantile(0.99).Microseconds())
		outcome("aof_last_roll_status", j.RollError)
		outcome("aof_last_state_status", j.StateError)
		f.Int("aof_room_bytes", j.Room)
		f.Int("aof_reserve_bytes", j.Reserve)
	}
	outcome("data_dir_status", r.Storage.DirError)
	f.Int("data_dir_faults", r.Storage.DirFaults)
}

func describeClients(f *Fields, r *status.Report) {
	f.Int("rejected_connections", int64(r.RejectedClients))
	f.Int("client_output_buffer_limit_disconnections", int64(r.Disconnects[status.OverOwnLimit]))
	f.Int("acl_withheld_notifications", int64(r.Withheld.NoKeys+r.Withheld.OtherKeys))
	f.Int("evicted_clients", int64(r.Disconnects[status.OverTotalLimit]))
	if s := r.Shared; s != nil {
		f.Flag("shared_channels_connected", s.Connected)
		f.Int("shared_messages_sent", int64(s.Sent))
		f.Int("shared_messages_heard", int64(s.Heard))
		f.Int("shared_messages_dropped", int64(s.Dropped))
	}
}

func describeFeed(f *Fields, r *status.Report) {
	f.Flag("feed_enabled", r.Feed != nil)
	if r.Feed != nil {
		describeDelivery(f, r.Feed)
		describeStream(f, r.Feed)
	}
	if s := r.Selection; s != nil {
		f.Text("feed_classes", s.Classes)
		f.Flag("feed_selects_nothing", s.Nothing)
		f.Int("feed_stream_lost_entries", int64(s.TrimmedEarly))
	}
}

func describeDelivery(f *Fields, s *status.Feed) {
	state := "disconnected"
	if s.Connected {
		state = "connected"
	} else if s.Standby {
		state = "standby"
	}
	f.Text("feed_history", s.History)
	f.Int("feed_last_seq", int64(s.Last))
	f.Int("feed_delivered_seq", int64(s.Delivered))
	f.Int("feed_backlog_events", int64(s.BacklogEvents))
	f.Int("feed_backlog_bytes", s.BacklogBytes)
	f.Int("feed_backlog_age_ms", s.BacklogAge.Milliseconds())
	f.Flag("feed_refusing_writes", s.Full)
	f.Int("feed_lost_events", int64(s.Lost))
	f.Int("feed_skipped_misses", s.SkippedMisses)
	f.Text("bridge_state", state)
	f.Text("bridge_last_error", s.LastError)
}

func describeStream(f *Fields, s *status.Feed) {
	f.Text("stream_watch_error", s.Stream.WatchError)
	f.Int("stream_missing_messages", int64(s.Stream.Missing))
	f.Flag("stream_full", s.Stream.Full)
	f.Int("stream_consumers", int64(s.Consumers.Count))
	f.Int("stream_consumers_behind", int64(s.Consumers.Behind))
	f.Int("stream_consumer_lost_events", int64(s.Consumers.Lost))
	for i, c := range s.Consumers.Worst { // escaped, since a name may have the commas and equals signs that clients split on
		f.Text("stream_consumer"+strconv.Itoa(i), fmt.Sprintf("name=%s,pending=%d,lag=%.2f,lost=%d", url.QueryEscape(c.Name), c.Pending, c.Lag, c.Lost))
	}
}
