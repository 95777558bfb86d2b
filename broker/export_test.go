package broker

import (
	"net"

	"github.com/knell-broker/knell/internal/storage/vfs"
)

// OnDir returns the options with their files in dir, and in small segments.
func (o Options) OnDir(dir vfs.Dir, segmentSize int64) Options {
	o.dir, o.journal.SegmentSize = dir, segmentSize
	return o
}

// Admit serves a connection that no listener accepted.
func (s *Server) Admit(conn net.Conn) { s.server.Admit(conn, nil) }

// OnBoot returns the options as they are in another boot of the system.
func (o Options) OnBoot(id string) Options {
	o.journal.Boot = id
	return o
}
