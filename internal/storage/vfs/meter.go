package vfs

import "sync/atomic"

// Meter is a directory that knows how far its latest read has come.
type Meter struct {
	Dir
	latest atomic.Pointer[meteredReader]
}

// NewMeter wraps a directory.
func NewMeter(dir Dir) *Meter { return &Meter{Dir: dir} }

// Open implements [Dir].
func (m *Meter) Open(name string) (Reader, error) {
	r, err := m.Dir.Open(name)
	if err != nil {
		return nil, err
	}
	metered := &meteredReader{Reader: r, name: name}
	m.latest.Store(metered)
	return metered, nil
}

// Progress returns the file that was opened last, and how much of it is read.
func (m *Meter) Progress() (name string, percent int64) {
	if r := m.latest.Load(); r != nil {
		return r.name, 100 * r.reached.Load() / max(r.Size(), 1)
	}
	return "", 0
}

type meteredReader struct {
	Reader
	name    string
	reached atomic.Int64
}

func (r *meteredReader) ReadAt(b []byte, offset int64) (int, error) {
	r.reached.Store(offset)
	return r.Reader.ReadAt(b, offset)
}
