package admin

import (
	"time"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/replicaset"
)

// HandOverPatience is how long a successor has to take over, unless FAILOVER says.
const HandOverPatience = 2 * time.Second

const (
	errNoFailover command.Error = "ERR No failover in progress."
	errNoReplicas command.Error = "ERR FAILOVER requires connected replicas."
)

// Failover is the options of FAILOVER.
type Failover struct {
	Abort   bool
	Target  string // an address, or "" for any server
	Timeout int64  // in milliseconds, or 0 if not given
	Force   bool   // it changes nothing, since no server can take over without the whole log
}

func parseFailover(args [][]byte) (request Failover, err error) {
	if len(args) == 1 && command.Is(args[0], "abort") {
		return Failover{Abort: true}, nil
	}
	for len(args) > 0 && err == nil {
		switch {
		case command.Is(args[0], "timeout") && len(args) > 1 && request.Timeout == 0:
			if request.Timeout, err = command.ParseInt(args[1]); err == nil && request.Timeout <= 0 {
				err = command.Errorf("FAILOVER timeout must be greater than 0")
			}
			args = args[2:]
		case command.Is(args[0], "to") && len(args) > 2 && request.Target == "":
			var port int64
			port, err = command.ParseInt(args[2])
			request.Target, args = replicaset.Server{Host: string(args[1]), Port: int(port)}.Addr(), args[3:]
		case command.Is(args[0], "force") && !request.Force:
			request.Force, args = true, args[1:]
		default:
			err = command.ErrSyntax
		}
	}
	return request, err
}

func failover(c *call) error {
	request, err := parseFailover(c.Args[1:])
	if err != nil {
		return err
	}
	successor, err := c.host.Standing().Successor(request)
	if err != nil {
		return err
	}
	patience := HandOverPatience
	if request.Timeout > 0 { // no one writes meanwhile, so it must not be worse than a crash
		patience = time.Duration(min(request.Timeout, int64(c.config.Replica.Lease))) * time.Millisecond
	}
	return c.handOver(successor, patience)
}

// handOver answers when it is over, or in a transaction, which cannot wait, at once.
func (c *call) handOver(successor string, patience time.Duration) error {
	if c.Nested {
		c.host.HandOver(nil, successor, patience, func(error) {}) // it goes on to other commands, like any client
		return c.OK()
	}
	c.host.HandOver(c.Session, successor, patience, c.AnswerLater("OK"))
	return nil
}
