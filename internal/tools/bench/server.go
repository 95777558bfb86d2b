package main

import (
	"os"
	"slices"
	"strconv"

	"github.com/knell-broker/knell/internal/tools/child"
	"github.com/knell-broker/knell/internal/tools/localset"
)

// subject is a program that takes Redis' flags.
type subject struct {
	name, program string

	setFlags  []string // if not nil, it runs as a replica set
	jetStream string   // the configuration of the replica set's NATS servers
}

// server is a subject that is running, with the connections made to it.
type server struct {
	*child.Process
	subject subject
	flags   []string
	dir     string
	conns   []*conn
	set     *localset.Cluster // nil unless it is the primary of one
}

var usualFlags = []string{
	"--bind", "127.0.0.1", "--save", "", "--appendonly", "no", "--notify-keyspace-events", "KEA", "--client-output-buffer-limit", "pubsub 0 0 0",
}

// start runs in memory with every event on, unless flags say otherwise.
func (s subject) start(flags ...string) (*server, error) {
	if s.setFlags != nil {
		return s.startSet(slices.Concat(usualFlags, flags, s.setFlags)...)
	}
	dir, err := os.MkdirTemp("", "knell-bench-")
	if err != nil {
		return nil, err
	}
	srv := &server{subject: s, flags: flags, dir: dir}
	if err := srv.launch(); err != nil {
		_ = os.RemoveAll(dir)
		return nil, err
	}
	return srv, nil
}

func (s *server) launch() error {
	port, err := child.FreePort()
	if err != nil {
		return err
	}
	p, err := child.Start(port, s.subject.program, slices.Concat([]string{"--port", strconv.Itoa(port), "--dir", s.dir}, usualFlags, s.flags)...)
	if err == nil {
		s.Process = p
	}
	return err
}

func (s *server) stop() {
	for _, c := range s.conns {
		_ = c.Close()
	}
	if s.set != nil {
		s.set.Kill()
	} else {
		s.Kill()
	}
	_ = os.RemoveAll(s.dir)
}
