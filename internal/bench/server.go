package main

import (
	"os"
	"strconv"

	"github.com/knell-broker/knell/internal/child"
)

// subject is a program that takes Redis' flags.
type subject struct{ name, program string }

// server is a subject that is running, with the connections made to it.
type server struct {
	*child.Process
	subject subject
	flags   []string
	dir     string
	conns   []*conn
}

// start runs in memory with every event on, unless flags say otherwise.
func (s subject) start(flags ...string) (*server, error) {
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
	p, err := child.Start(port, s.subject.program, append([]string{
		"--port", strconv.Itoa(port), "--bind", "127.0.0.1", "--dir", s.dir, "--save", "", "--appendonly", "no",
		"--notify-keyspace-events", "KEA", "--client-output-buffer-limit", "pubsub 0 0 0",
	}, s.flags...)...)
	if err == nil {
		s.Process = p
	}
	return err
}

func (s *server) stop() {
	for _, c := range s.conns {
		_ = c.Close()
	}
	s.Kill()
	_ = os.RemoveAll(s.dir)
}
