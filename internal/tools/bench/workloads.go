package main

import "fmt"

func workloads(c *curves) []workload {
	const sets = "SET EX over 1M keys, 8 writers, one subscriber to every event"
	list := []workload{
		{name: "lateness", run: lateness(1e6, 0, c), rows: []row{
			{"Lateness p99: 20,000 tokens due over 4 s beside 1M idle keys", "ms"},
			{"Of those tokens, announced within 10 s", "%"},
		}},
		{name: "lateness-10M", run: lateness(10e6, 100_000, nil), once: true, rows: []row{
			{"Lateness p99 beside 10M idle keys and 100,000 writes a second", "ms"},
			{"Of those tokens, announced within 10 s", "%"}, {"The writes that were made meanwhile", "/s"},
		}},
		{name: "lateness-nats", run: latenessOnNATS, rival: alone, rows: []row{{"Lateness p99 to a JetStream consumer, journal on", "ms"}}},
		{name: "drain", run: drain, rows: []row{
			{"1M keys share one deadline: time to drain", "s"}, {"The worst stall of another client meanwhile", "ms"},
		}},
		{name: "set", run: writes(32), rows: []row{{sets + ", pipeline 32", "/s"}}},
		{name: "set-journal", run: writes(32, durable...), rows: []row{{"The same with the journal, everysec", "/s"}}},
		{name: "set-single", run: writes(1), rows: []row{{"The same in memory with no pipeline", "/s"}}},
		{name: "fanout", run: fanOut(100), rows: []row{{"One publisher, 100 subscribers: deliveries", "/s"}}},
		{name: "fanout-nats", run: fanOut(100), rival: fanOutOnNATS, rows: []row{{"The same against NATS core", "/s"}}},
		{name: "patterns", run: patterns(10_000), rows: []row{{"SETs that each match one of 10,000 patterns", "/s"}}},
		{name: "memory", run: memoryPerKey(2e6), rows: []row{{"Resident memory for each of 2M keys with a TTL, written twice", "B"}}},
		{name: "feed", run: feedRate(300_000), rival: bareFeedRate, rows: []row{{"Feed into JetStream, against a bare nats.go publisher", "/s"}}},
	}
	for _, pipeline := range []int{1, 16} {
		w := workload{name: fmt.Sprint("redis-benchmark-", pipeline), run: redisBenchmark(pipeline)}
		for _, command := range benchmarkCommands {
			w.rows = append(w.rows, row{fmt.Sprintf("redis-benchmark %s, pipeline %d", command, pipeline), "/s"})
		}
		list = append(list, w)
	}
	return append(list, []workload{
		{name: "replicated-set", run: inASet("token:*", "", writes(32)), rival: writes(32, durable...), versusSingle: true, rows: []row{
			{"Replica set: " + sets + ", pipeline 32; against one Knell with the journal", "/s"},
		}},
		{name: "replicated-deep", run: inASet("token:*", "", writes(512)), rival: writes(512, durable...), versusSingle: true, rows: []row{
			{"The same with pipeline 512", "/s"},
		}},
		{name: "replicated-latency", run: inASet("*", "", writeLatency), rival: writeLatency, versusSingle: true, rows: []row{
			{"Replica set: one client's write, median; against the same", "ms"}, {"The same, p99", "ms"},
		}},
		{name: "replicated-synced", run: inASet("*", "sync_interval: always", writeLatency), rival: alone, rows: []row{
			{"The same with NATS' sync_interval always, median", "ms"}, {"The same, p99", "ms"},
		}},
		{name: "replicated-lateness", run: inASet("token:*", "", lateness(1e6, 0, nil)), rival: alone, rows: []row{
			{"Replica set: lateness p99, 20,000 tokens beside 1M idle keys", "ms"},
		}},
		{name: "replicated-takeover", run: inASet("token:*", "", takeover), rival: alone, rows: []row{
			{"Replica set with 1M keys: takeover after FAILOVER", "s"}, {"The same after kill -9", "s"},
		}},
		{name: "snapshot", run: duringSnapshots, rows: []row{
			{"Lateness p99 while snapshots of 1M keys are taken, journal on", "ms"},
			{"The worst stall of a writing client meanwhile", "ms"},
		}},
		{name: "restart-1M", run: restart(1e6), rows: []row{{"Restart with 1M keys, from the journal", "s"}, {"The same from a snapshot", "s"}}},
		{name: "restart-10M", run: restart(10e6), once: true, rows: []row{{"Restart with 10M keys, from the journal", "s"}, {"The same from a snapshot", "s"}}},
		{name: "growth", run: growth, rival: alone, once: true, rows: []row{
			{"Ten times the keys (2M): memory for each", "times"},
			{"Ten times the subscribers (1,000): time for each delivery", "times"},
			{"Ten times the patterns (100,000): time for each SET", "times"},
			{"Ten times the members (1M): time for each ZADD", "times"},
			{"Ten times the backlog (1M): time for each event delivered", "times"},
		}},
		{name: "leftovers", run: leftovers, rival: alone, once: true, rows: []row{
			{"Resident memory for each of 10,000 idle subscribers", "B"},
			{"Resident memory added by renewing one key 1M times", "B"},
			{"Of the memory that 2M keys took, left 10 s after they expired", "%"},
		}},
	}...)
}
