# Prometheus alert rules for Knell. List this file under rule_files.
groups:
  - name: knell
    rules:
      - alert: KnellDown
        expr: up{job="knell"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer, so its expiries may not be announced."

      - alert: KnellNotReady
        expr: knell_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not ready. /readyz says why."

      - alert: KnellExpiriesLate
        expr: histogram_quantile(0.99, rate(knell_expiry_lateness_seconds_bucket[5m])) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "1% of expiries on {{ $labels.instance }} are over {{ $value | humanizeDuration }} late. Look at SLOWLOG and the CPU."

      # Lateness is counted on announcement, so it cannot show that announcements have stopped.
      - alert: KnellKeysOverdue
        expr: knell_overdue_keys > 1000
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} keys on {{ $labels.instance }} are past their deadline and not yet announced."

      - alert: KnellSubscriberDropped
        expr: increase(knell_disconnects_total{reason=~"output_limit|total_output_limit"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} disconnected a client that read too slowly. The log names it."

      - alert: KnellFeedSelectsNothing
        expr: knell_feed_selects_nothing == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The feed on {{ $labels.instance }} takes no events, so no expiry is recorded. Set feed-events."

      - alert: KnellGroupLostEvents
        expr: increase(knell_feed_stream_lost_entries_total[10m]) > 0 or (knell_feed_stream_lost_entries_total > 0 unless knell_feed_stream_lost_entries_total offset 10m)
        labels: {severity: critical}
        annotations:
          summary: "__events__ on {{ $labels.instance }} dropped entries that a consumer group had not acknowledged. The log names it."

      - alert: KnellFeedStalled
        expr: knell_feed_backlog_age_seconds > 60
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "An event on {{ $labels.instance }} has waited {{ $value | humanizeDuration }} for NATS."

      - alert: KnellFeedNearlyFull
        expr: knell_feed_backlog_bytes / knell_feed_backlog_limit_bytes > 0.8
        labels: {severity: critical}
        annotations:
          summary: "The feed on {{ $labels.instance }} is at {{ $value | humanizePercentage }} of feed-max-backlog."

      - alert: KnellConsumerBehind
        expr: knell_consumer_lag_ratio > 0.5
        labels: {severity: warning}
        annotations:
          summary: "Durable consumer {{ $labels.consumer }} of {{ $labels.instance }} is behind by {{ $value | humanizePercentage }} of the stream's limit."

      - alert: KnellConsumerLostEvents
        expr: increase(knell_stream_consumer_lost_events_total[10m]) > 0 or (knell_stream_consumer_lost_events_total > 0 unless knell_stream_consumer_lost_events_total offset 10m)
        labels: {severity: critical}
        annotations:
          summary: "The stream of {{ $labels.instance }} dropped events that a durable consumer had not read. The log names it."

      - alert: KnellStreamFull
        expr: knell_stream_full == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Events wait on {{ $labels.instance }} because a durable consumer has not acknowledged those in the stream."

      - alert: KnellStreamUnwatched
        expr: knell_stream_watch_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot watch its stream, so a consumer could lose events unnoticed. INFO feed says why."

      - alert: KnellStreamMissingMessages
        expr: delta(knell_stream_missing_messages[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Messages have gone from the middle or end of the stream of {{ $labels.instance }}. The log says which."

      - alert: KnellFeedLostEvents
        expr: increase(knell_feed_lost_events_total[10m]) > 0 or (knell_feed_lost_events_total > 0 unless knell_feed_lost_events_total offset 10m)
        labels: {severity: critical}
        annotations:
          summary: "Events from {{ $labels.instance }} will never reach NATS."

      - alert: KnellSnapshotFailed
        expr: knell_snapshot_failed == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot save a snapshot. The log says why."

      - alert: KnellJournalRefusesWrites
        expr: knell_journal_write_failed == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The journal on {{ $labels.instance }} refuses writes. The log says why."

      - alert: KnellJournalUpkeepFailed
        expr: knell_compaction_failed == 1 or knell_journal_roll_failed == 1 or knell_journal_state_failed == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot compact, begin a journal segment or store feed.state. The log says which."

      - alert: KnellDiskNearlyFull
        expr: knell_journal_room_bytes < 1.5 * knell_journal_reserve_bytes
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.instance }} will soon have only the room that is kept for a snapshot."

      - alert: KnellDataDirChanged
        expr: knell_data_dir_broken == 1 or increase(knell_data_dir_faults_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Something removed or changed files in the data directory of {{ $labels.instance }}. The log names them."

      - alert: KnellNotificationsWithheld
        expr: increase(knell_withheld_notifications_total{readable_keys="none"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A subscriber on {{ $labels.instance }} hears no notifications, because its user may read no keys. The log names the user."

      - alert: KnellNoSuccessor
        expr: knell_set_primary == 1 and knell_set_candidates == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is a primary with no follower that could take over."

      - alert: KnellLogDamaged
        expr: knell_set_log_damaged == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "NATS cannot rebuild the replica set of {{ $labels.instance }}. Keep its servers running; INFO replication says why."

      - alert: KnellLogWasDamaged
        expr: increase(knell_set_log_damages_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} found its replica set's log or snapshot damaged in NATS. Find out what did it."

      - alert: KnellWritesLost
        expr: increase(knell_set_log_losses_total[1h]) > 0 or (knell_set_log_losses_total > 0 unless knell_set_log_losses_total offset 1h)
        labels: {severity: critical}
        annotations:
          summary: "NATS lost the end of the log of {{ $labels.instance }}, and acknowledged writes may be gone."

      - alert: KnellLogNotCompacted
        expr: knell_set_log_bytes > 2 * knell_memory_used_bytes + 1e9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The set's log on {{ $labels.instance }} keeps growing: snapshots fail, or wait for the feed."
