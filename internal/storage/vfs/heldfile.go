package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// heldFile is a file that a [Held] looks after. It is also the file's Writer, so
// that writing can go on in a copy that has taken its place.
type heldFile struct {
	// The Held's lock guards these.
	info   fs.FileInfo // its identity
	reader *os.File    // nil if it is not kept open
	ending ending      // zero if it has been opened for appending

	// The file's length is between these, which differ during a write.
	least, most atomic.Int64

	swap     sync.RWMutex // held for reading to use writer, and for writing to change it
	writer   osWriter     // its File is nil unless it is open for appending
	reserved atomic.Int64
}

// ending is a file's last bytes. A snapshot ends in its checksum, so they tell it
// from another of the same length that was copied over it.
type ending [16]byte

func (f *heldFile) readEnding() (e ending) {
	if f.reader != nil {
		_, _ = f.reader.ReadAt(e[:], max(f.least.Load()-int64(len(e)), 0)) // a short file leaves zeros
	}
	return e
}

func (f *heldFile) setSize(size int64) {
	f.least.Store(size)
	f.most.Store(size)
}

func (f *heldFile) Write(b []byte) (int, error) {
	f.swap.RLock()
	defer f.swap.RUnlock()
	f.most.Add(int64(len(b)))
	n, err := f.writer.Write(b)
	f.least.Add(int64(n))
	f.most.Add(int64(n - len(b)))
	return n, err
}

func (f *heldFile) Sync() error {
	f.swap.RLock()
	defer f.swap.RUnlock()
	return f.writer.Sync()
}

func (f *heldFile) Reserve(offset, length int64) error {
	f.swap.RLock()
	defer f.swap.RUnlock()
	err := f.writer.Reserve(offset, length)
	if err == nil {
		f.reserved.Store(offset + length)
	}
	return err
}

func (f *heldFile) Release() {
	f.swap.RLock()
	defer f.swap.RUnlock()
	f.reserved.Store(0)
	f.writer.Release()
}

func (f *heldFile) Close() error {
	f.swap.Lock()
	defer f.swap.Unlock()
	w := f.writer
	f.writer = osWriter{}
	return w.Close()
}

func (f *heldFile) closeReader() {
	if f.reader != nil {
		_ = f.reader.Close() // it was only read
	}
}

func (f *heldFile) lend() Reader { return lentReader{io.NewSectionReader(f.reader, 0, f.least.Load())} }

type lentReader struct{ *io.SectionReader }

func (lentReader) Close() error        { return nil }
func (lentReader) Modified() time.Time { return time.Time{} }

// moveTo copies the file to a name, and from then on is that copy.
func (f *heldFile) moveTo(p *place, name string) error {
	f.swap.Lock()
	defer f.swap.Unlock()
	if err := Copy(p, name, Stream(f.lend())); err != nil {
		return err
	}
	r, err := p.open(name)
	if err != nil {
		return err
	}
	if f.writer.File != nil {
		size := f.least.Load()
		w, err := p.append(name, size)
		if err != nil {
			return errors.Join(err, r.Close())
		}
		_ = f.writer.Close() // all of it is in the copy
		f.writer = w
		if ahead := f.reserved.Load() - size; ahead > 0 {
			_ = w.Reserve(size, ahead) // or else a write finds the disk full
		}
	}
	f.closeReader()
	f.info, f.reader = r.info, r.File
	return nil
}
