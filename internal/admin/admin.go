// Package admin holds the commands that look at the server, and not at keys:
// INFO, CONFIG, ACL, COMMAND, SLOWLOG, CLIENT LIST and KILL, SAVE and its kin,
// ROLE, FAILOVER, SENTINEL and CLUSTER. Each family has a file, which opens with
// its rows of the command table.
//
// The commands answer as those of Redis 7.4 do, so that its tools work. They
// learn about clients from the engine, and about everything else from a [Host].
// They never wait: one that needs a file or another server suspends its session,
// and the host calls back when the work is done.
//
// Everything here runs under the engine lock, except for the work that is given
// to Host.Background. Nothing else is safe for concurrent use.
package admin

import (
	"log/slog"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/monitor/status"
)

// Host is what these commands need from the server around them. Its methods are
// called under the engine lock.
type Host interface {
	Storage
	Role

	// Report builds the server's status, from which INFO takes the fields about
	// storage, connections and the feed.
	Report() *status.Report
	// Reconfigured says that CONFIG SET has set these settings.
	Reconfigured(names []string)
	// ResetStats zeroes the host's own counts.
	ResetStats()
	// Log writes to the server's log, later and outside the lock.
	Log(level slog.Level, message string, attrs ...slog.Attr)
	// Background runs work outside the lock, and then done under it.
	Background(work func() error, done func(error))
}

// server is what the commands of one server share.
type server struct {
	config *config.Config
	host   Host

	usersChanged    bool // by ACL SETUSER or DELUSER
	passwordChanged bool // by CONFIG SET
}

// call is a command in progress, and all that a handler gets.
type call struct {
	*engine.Call
	*server
}

// spec is a row of the command table.
type spec command.Row[*call]

// Families returns the commands, for engine.New. CONFIG SET changes cfg, which
// must be the one that the engine has.
func Families(cfg *config.Config, host Host) []command.Family {
	s := &server{config: cfg, host: host}
	return []command.Family{
		s.family("connection", "connection", clientCommands()),
		s.family("server", "connection", introspectionCommands()),
		s.family("server", "", serverCommands()),
		s.family("server", "", configCommands()),
		s.family("server", "", storageCommands()),
		s.family("server", "", userCommands()),
		s.family("server", "", slowCommands()),
		s.family("server", "", monitorCommands()),
		s.family("server", "", replicationCommands()),
		s.family("sentinel", "", sentinelCommands()),
		s.family("cluster", "connection", clusterCommands()),
	}
}

func (s *server) family(group, category string, rows []spec) command.Family {
	f := command.Family{Group: group, Category: category}
	for _, row := range rows {
		run := func(c *command.Call) error { return row.Run(&call{engine.CallOf(c), s}) }
		f.Specs = append(f.Specs, command.Row[*call](row).Through(run))
	}
	return f
}
