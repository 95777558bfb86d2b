package broker

import "github.com/knell-broker/knell/internal/command"

// host is the server as commands see it. Its methods run under the engine lock.
type host struct{ *Server }

const errBacklog command.Error = "BACKLOG the undelivered events are over feed-max-backlog, so writes are refused until NATS takes them; see INFO feed"

func (h host) Refusal() error {
	if h.feed != nil && h.feed.backlog.Full() {
		return errBacklog
	}
	return h.gate.Refusal()
}

func (h host) Describe(section string, f *command.Fields) {
	switch section {
	case "persistence":
		f.Flag("loading", false) // clients are not served until the data is loaded
		f.Flag("aof_enabled", h.config.AppendOnly)
	case "stats":
		f.Int("client_output_buffer_limit_disconnections", h.tooSlow)
	case "replication":
		f.Text("role", "master")
		f.Int("connected_slaves", 0)
	case "feed":
		if f.Flag("feed_enabled", h.feed != nil); h.feed != nil {
			h.feed.describe(f, h.keys.Now())
		}
	}
}
