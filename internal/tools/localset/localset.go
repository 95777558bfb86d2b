// Package localset runs a NATS cluster and Knell servers as processes on
// loopback, for the "make cluster" target, tests and benchmarks. It must run
// within the module, from whose dependencies it builds nats-server.
//
// Nothing in it is safe for concurrent use, except a server's Addr.
package localset

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/knell-broker/knell/internal/redis/client"
	"github.com/knell-broker/knell/internal/tools/child"
)

// natsProgram returns the path of the nats-server that go.mod names.
var natsProgram = sync.OnceValues(func() (string, error) {
	return child.Build("nats-server", "github.com/nats-io/nats-server/v2", false)
})

// Server is a program that can be started again, on the same port and directory.
type Server struct {
	*child.Process // the latest
	Addr, Dir      string

	port    int
	program string
	args    []string
}

// Start starts the program, which must not be running.
func (s *Server) Start() error {
	p, err := child.Start(s.port, s.program, s.args...)
	if err == nil {
		s.Process = p
	}
	return err
}

// Cluster is some NATS servers with JetStream, and the Knell servers that use them.
type Cluster struct {
	NATS, Knell []*Server
	dir         string
}

var taken sync.Map // of ports

// Port returns a free port. It is below those that the system hands out, so
// that it is still free when its server has been down for a while.
func Port() int {
	for {
		port := 10_000 + rand.IntN(20_000)
		_, ours := taken.LoadOrStore(port, true)
		if !ours && Free(port) == nil {
			return port
		}
	}
}

// Free returns an error if something listens on a port.
func Free(port int) error {
	l, err := net.Listen("tcp", addr(port))
	if err != nil {
		return err
	}
	return l.Close()
}

func addr(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// Start runs a NATS server on each port, with its files under dir. The lines of
// jetstream go in that block of their configuration.
func Start(dir, jetstream string, ports ...int) (*Cluster, error) {
	program, err := natsProgram()
	if err != nil {
		return nil, err
	}
	c, routes := &Cluster{dir: dir}, make([]string, len(ports))
	for i := range routes {
		routes[i] = addr(Port())
	}
	for i, port := range ports {
		s := &Server{Addr: addr(port), Dir: filepath.Join(dir, NATSName(i)), port: port, program: program}
		config := fmt.Sprintf("server_name: %s\nlisten: %s\njetstream {\nstore_dir: %q\n%s\n}\n", NATSName(i), s.Addr, s.Dir, jetstream)
		if len(ports) > 1 {
			config += fmt.Sprintf("cluster {name: local, listen: %s, routes: [\"nats://%s\"]}\n", routes[i], strings.Join(routes, `", "nats://`))
		}
		s.args = []string{"--config", s.Dir + ".conf"}
		if err = os.WriteFile(s.Dir+".conf", []byte(config), 0o600); err == nil {
			err = s.Start()
		}
		if err != nil {
			c.Kill()
			return nil, err
		}
		c.NATS = append(c.NATS, s)
	}
	return c, nil
}

// NATSName is what the NATS server at an index calls itself.
func NATSName(i int) string { return "nats-" + strconv.Itoa(i+1) }

// URL names all the NATS servers.
func (c *Cluster) URL() string {
	var urls []string
	for _, s := range c.NATS {
		urls = append(urls, "nats://"+s.Addr)
	}
	return strings.Join(urls, ",")
}

// Add starts a Knell server with replicate yes, unless flags say otherwise.
func (c *Cluster) Add(program string, port int, flags ...string) (*Server, error) {
	s := &Server{Addr: addr(port), Dir: filepath.Join(c.dir, "knell-"+strconv.Itoa(port)), port: port, program: program}
	s.args = append([]string{"--port", strconv.Itoa(port), "--dir", s.Dir, "--replicate", "yes", "--nats", c.URL()}, flags...)
	if err := s.Start(); err != nil {
		return nil, err
	}
	c.Knell = append(c.Knell, s)
	return s, nil
}

// Kill ends every process.
func (c *Cluster) Kill() {
	for _, s := range slices.Concat(c.Knell, c.NATS) {
		s.Kill()
	}
}

// Followers returns how many servers could take over from s, or -1 unless s is
// a primary that answers promptly.
func (s *Server) Followers() int {
	c, err := client.Dial(s.Addr)
	if err != nil {
		return -1
	}
	defer c.Close()
	_ = c.SetDeadline(time.Now().Add(time.Second)) // if it fails, so does Do
	if r, err := c.Do("ROLE"); err == nil && r.Items[0].Text == "master" {
		return len(r.Items[2].Items)
	}
	return -1
}

// Primary waits until one of some servers is the primary, and has as many
// followers as there are others.
func Primary(servers ...*Server) (*Server, error) {
	for giveUp := time.Now().Add(2 * time.Minute); time.Now().Before(giveUp); time.Sleep(10 * time.Millisecond) {
		for _, s := range servers {
			if s.Followers() >= len(servers)-1 {
				return s, nil
			}
		}
	}
	err := errors.New("the servers have not formed a set")
	for _, s := range servers {
		err = fmt.Errorf("%w\n%s says:\n%s", err, s.Addr, s.Output())
	}
	return nil, err
}
