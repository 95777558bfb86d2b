package admin

import (
	"strconv"
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/engine"
	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/internal/replicaset"
)

// Role is the part of a Host that knows the server's place among others.
type Role interface {
	// Standing returns that place as it is now.
	Standing() Standing
	// HandOver makes the server with an ID the primary, or with "" any server. It
	// disconnects all but subscribers and the session, if any, and calls done as Storage would.
	HandOver(s *engine.Session, successor string, patience time.Duration, done func(error))
}

// Standing is what a role answers, at one moment, to the commands that ask about
// it. [Alone] and [Set] implement it.
type Standing interface {
	// WriteRole writes the reply to ROLE.
	WriteRole(*resp.Writer)
	// Describe adds the fields of INFO's section on replication.
	Describe(*Fields)
	// Successor returns the ID for HandOver, or the error that FAILOVER must get.
	Successor(Failover) (id string, err error)
	// Sentinel returns the replica set for which SENTINEL answers, or the error that it must get.
	Sentinel() (*Set, error)
}

func replicationCommands() []spec {
	return []spec{
		{"role", 1, command.NoScript | command.Anytime | command.Fast | command.Dangerous, nil, role, "", "Says whether this is the primary, and who the others are."},
		{"failover", -1, command.Admin | command.NoScript | command.Stale, nil, failover, "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]",
			"Hands over to another server of the replica set, and answers once it is the primary."},
	}
}

func role(c *call) error {
	c.host.Standing().WriteRole(c.Out)
	return nil
}

// Alone is the Standing of a single server.
type Alone struct{}

// WriteRole implements Standing.
func (Alone) WriteRole(out *resp.Writer) { writePrimaryRole(out, 0, nil) }

// Describe implements Standing.
func (Alone) Describe(f *Fields) {
	f.Text("role", "master")
	f.Int("connected_slaves", 0)
}

// Successor implements Standing.
func (Alone) Successor(request Failover) (string, error) {
	if request.Abort {
		return "", errNoFailover
	}
	return "", errNoReplicas
}

// Sentinel implements Standing.
func (Alone) Sentinel() (*Set, error) {
	return nil, command.Errorf("this server is not in a replica set; see the setting replicate")
}

func writePrimaryRole(out *resp.Writer, offset int64, followers []replicaset.Peer) {
	out.Array(3)
	out.String("master")
	out.Int(offset)
	out.Array(len(followers))
	for _, p := range followers {
		out.Strings([]string{p.Host, strconv.Itoa(p.Port), strconv.FormatInt(p.Offset, 10)})
	}
}
