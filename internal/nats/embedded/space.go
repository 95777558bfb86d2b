package embedded

const (
	// A stream of the default size gets at most the free bytes divided by this
	// number. The rest are for the journal, a snapshot, and the next snapshot as
	// it is written.
	diskShare = 3

	// leastStream keeps a disk that is full for a moment from leaving a stream too
	// small to be of use, since the size is chosen only once.
	leastStream = 8 << 20
)

// PlanStream returns the max_bytes with which to create a stream if it is
// missing: size, or less on a small disk unless the operator has given that
// size. It warns if the stream, new or not, can take the space that the journal
// needs. A size of 0 is no limit.
func (s *Server) PlanStream(name string, size int64, given bool) int64 {
	free, known := freeSpace(s.opts.Dir)
	if !known {
		return size
	}
	limit, stored, exists := s.streamSize(name)
	if fitted := max((free+stored)/diskShare, leastStream); !given && fitted < size {
		size = fitted
		if !exists {
			s.log.Warn("the disk is small, so the stream will be smaller than the default of nats-stream-max-bytes; set that to choose its size",
				"stream", name, "max_bytes", size, "free", free)
		}
	}
	remedy := "lower nats-stream-max-bytes, or make room"
	if exists {
		remedy = "lower it with nats stream edit " + name + " --max-bytes, or make room"
	} else {
		limit = size
	}
	if limit <= 0 || limit > (free+stored)/4*3 {
		s.log.Warn("the stream can outgrow the disk, and writes are refused once the disk is full",
			"stream", name, "max_bytes", max(limit, 0), "stored", stored, "free", free, "remedy", remedy)
	}
	return size
}

// streamSize returns a stream's max_bytes, and the bytes that it holds.
func (s *Server) streamSize(name string) (limit, stored int64, exists bool) {
	for _, stream := range s.streams() {
		if stream.Name == name {
			return stream.Config.MaxBytes, int64(stream.State.Bytes), true
		}
	}
	return 0, 0, false
}
