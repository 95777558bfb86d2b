// Cluster runs a replica set to try out: three Knell servers and three NATS
// servers on loopback. Their data is removed when it ends.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/knell-broker/knell/internal/tools/localset"
)

const (
	size = 3

	// From the first Knell server's port.
	httpOffset = 10
	natsOffset = 20

	restartAfter = 5 * time.Second
)

func main() {
	log.SetFlags(0)
	knell := flag.String("knell", "bin/knell", "the binary to run")
	port := flag.Int("port", 7001, "the first Knell server's port, from which the others follow")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *knell, *port, flag.Args())
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, knell string, first int, flags []string) error {
	var natsPorts []int
	for port := first; port < first+size; port++ {
		for _, p := range []int{port, port + httpOffset, port + natsOffset} {
			if err := localset.Free(p); err != nil {
				return fmt.Errorf("%w\nChoose other ports with make cluster ARGS=\"-port %d\"", err, first+100)
			}
		}
		natsPorts = append(natsPorts, port+natsOffset)
	}
	dir, err := os.MkdirTemp("", "knell-cluster-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	fmt.Println("Starting NATS and Knell. The first time, this builds nats-server.")
	c, err := localset.Start(dir, "", natsPorts...)
	if err != nil {
		return err
	}
	defer c.Kill()
	for port := first; port < first+size; port++ {
		if _, err := c.Add(knell, port, append([]string{"--http-port", strconv.Itoa(port + httpOffset)}, flags...)...); err != nil {
			return err
		}
	}
	primary, err := localset.Primary(c.Knell...)
	if err != nil {
		return err
	}
	welcome(c, primary, knell, first)
	return supervise(ctx, c, primary)
}

func welcome(c *localset.Cluster, primary *localset.Server, knell string, first int) {
	fmt.Println("\nThe replica set main is ready.")
	var leads, follows int
	for i, s := range c.Knell {
		role := "follower"
		if s == primary {
			role, leads = "primary", first+i
		} else {
			follows = first + i
		}
		fmt.Printf("  Knell  %s  pid %d  http://127.0.0.1:%d  %s\n", s.Addr, s.PID(), first+i+httpOffset, role)
	}
	for _, s := range c.NATS {
		fmt.Printf("  NATS   %s  pid %d\n", s.Addr, s.PID())
	}
	fmt.Printf("\nTry these, each in a terminal of its own:\n  %s watch --port %d\n  %s watch --nats %s\n", knell, follows, knell, c.URL())
	fmt.Printf("  redis-cli -p %d SET token:1 alice EX 10\n  kill -9 %d    # or: redis-cli -p %d FAILOVER\n", leads, primary.PID(), leads)
	fmt.Printf("\nA server that ends is started again after %v. Ctrl-C stops them all and removes their data.\n\n", restartAfter)
}

// supervise reports each change of primary, and restarts what has ended.
func supervise(ctx context.Context, c *localset.Cluster, primary *localset.Server) error {
	ended := map[*localset.Server]time.Time{}
	say := func(format string, args ...any) {
		fmt.Println(time.Now().Format(time.TimeOnly), fmt.Sprintf(format, args...))
	}
	ticks := time.Tick(250 * time.Millisecond)
	for {
		<-ticks
		if ctx.Err() != nil {
			return nil
		}
		for _, s := range c.Knell {
			if s != primary && s.Followers() >= 0 {
				primary = s
				say("%s is the primary, with pid %d", s.Addr, s.PID())
			}
		}
		for _, s := range slices.Concat(c.Knell, c.NATS) {
			switch since, down := ended[s]; {
			case !down && s.Ended():
				ended[s] = time.Now()
				say("%s has ended", s.Addr)
			case down && time.Since(since) > restartAfter:
				if err := s.Start(); err != nil {
					return err
				}
				delete(ended, s)
				say("%s is back, with pid %d", s.Addr, s.PID())
			}
		}
	}
}
