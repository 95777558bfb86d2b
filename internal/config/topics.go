package config

// Topic is a subject under which `knell help` and the manual list settings.
type Topic struct {
	Name    string // the word after `knell help`
	Title   string
	Summary string
}

var (
	serverTopic      = Topic{"server", "Server settings", "The address, the data directory and the log."}
	eventsTopic      = Topic{"events", "Event settings", "Which events are announced, and how many may wait for delivery."}
	natsTopic        = Topic{"nats", "NATS settings", "The connection to NATS, and the stream that holds events there."}
	storageTopic     = Topic{"storage", "Storage settings", "The journal of changes, and snapshots."}
	memoryTopic      = Topic{"memory", "Memory settings", "Limits on memory, and eviction."}
	clientsTopic     = Topic{"clients", "Client settings", "Limits on connections, requests, replies and scripts."}
	securityTopic    = Topic{"security", "Security settings", "Passwords, users, TLS and the Unix socket."}
	replicationTopic = Topic{"replication", "Replication settings", "Replica sets and failover."}
	monitoringTopic  = Topic{"monitoring", "Monitoring settings", "Metrics, health checks, the live page and the slow log."}
)

// Topics returns every topic, in the order in which to show them.
func Topics() []Topic {
	return []Topic{
		serverTopic, eventsTopic, natsTopic, storageTopic, memoryTopic,
		clientsTopic, securityTopic, replicationTopic, monitoringTopic,
	}
}

// SettingsAbout returns the settings of one topic, bound to c.
func (c *Config) SettingsAbout(topic Topic) (settings []Setting) {
	for _, g := range c.table() {
		if g.topic == topic {
			settings = append(settings, g.settings...)
		}
	}
	return settings
}
