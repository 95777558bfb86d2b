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
	dir   string
	conns []*conn
}

// start runs in memory with every event on, unless flags say otherwise.
func (s subject) start(flags ...string) (*server, error) {
	port, err := child.FreePort()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "knell-bench-")
	if err != nil {
		return nil, err
	}
	p, err := child.Start(port, s.program, append([]string{
		"--port", strconv.Itoa(port), "--bind", "127.0.0.1", "--dir", dir, "--save", "", "--appendonly", "no",
		"--notify-keyspace-events", "KEA", "--client-output-buffer-limit", "pubsub 0 0 0",
	}, flags...)...)
	if err != nil {
		_ = os.RemoveAll(dir)
		return nil, err
	}
	return &server{Process: p, dir: dir}, nil
}

func (s *server) stop() {
	for _, c := range s.conns {
		_ = c.Close()
	}
	s.Kill()
	_ = os.RemoveAll(s.dir)
}
