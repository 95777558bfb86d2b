// Package outbox queues a connection's output and writes it in batches.
//
// Adding never blocks, so a peer that does not read holds up no one. Bytes leave
// in the order in which they were added. Each addition carries the position of
// the commit that it depends on, and waits until the [Gate] says that this
// commit is safely stored. An idle outbox has no goroutine and no buffer.
//
// An Outbox is safe for concurrent use.
package outbox

import (
	"crypto/tls"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/knell-broker/knell/internal/conn/socket"
	"github.com/knell-broker/knell/internal/redis/resp"
)

const (
	chunkSize = 64 << 10 // small additions are merged up to this
	writeSize = 1 << 20  // Len follows a long write in steps of about this
)

// Gate holds output back until the changes that it reports are safely stored, so
// that a client never hears of a change that could still be lost.
type Gate interface {
	// Wait returns once everything up to position is committed. If it cannot be,
	// the peer gets the error in place of its output, and is disconnected.
	Wait(position uint64) error
}

// Chunk is a reusable buffer.
type Chunk struct {
	Bytes []byte
	sent  int // of those
}

var chunks = sync.Pool{New: func() any { return new(Chunk) }}

// NewChunk returns an empty chunk to fill and add.
func NewChunk() *Chunk { return chunks.Get().(*Chunk) }

func (c *Chunk) recycle() {
	if cap(c.Bytes) <= 4*chunkSize {
		c.Bytes, c.sent = c.Bytes[:0], 0
		chunks.Put(c)
	}
}

// Outbox is one connection's queue.
type Outbox struct {
	conn    net.Conn
	gate    Gate
	size    atomic.Int64   // bytes added and not yet written
	total   *atomic.Int64  // the same for many outboxes
	direct  *socket.Direct // nil if conn has none
	writing []*Chunk       // belongs to whoever set busy

	mu       sync.Mutex // guards the rest
	idle     sync.Cond  // busy became false
	pending  []*Chunk
	position uint64 // the highest that Add was given since pending was last taken
	busy     bool   // someone is writing, and will look at pending again
	broken   bool
}

// New returns an empty outbox, whose length counts toward total. direct may be nil.
func New(conn net.Conn, direct *socket.Direct, gate Gate, total *atomic.Int64) *Outbox {
	o := &Outbox{conn: conn, gate: gate, total: total, direct: direct}
	o.idle.L = &o.mu
	return o
}

// Len returns the number of bytes waiting.
func (o *Outbox) Len() int64 { return o.size.Load() }

// Add takes a chunk over. The caller must follow it with Start or Flush.
func (o *Outbox) Add(c *Chunk, position uint64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.position = max(o.position, position) // even with no bytes, since the commit may have made some that come later
	if o.broken || len(c.Bytes) == 0 {
		c.recycle()
		return
	}
	o.size.Add(int64(len(c.Bytes)))
	o.total.Add(int64(len(c.Bytes)))
	if n := len(o.pending); n > 0 && len(o.pending[n-1].Bytes)+len(c.Bytes) <= chunkSize {
		o.pending[n-1].Bytes = append(o.pending[n-1].Bytes, c.Bytes...)
		c.recycle()
		return
	}
	o.pending = append(o.pending, c)
}

// Start has the queue written in the background.
func (o *Outbox) Start() {
	if o.claim() {
		go o.drain()
	}
}

// Flush is like Start, but for a goroutine that can afford to wait for the gate.
// It writes at once what the socket will take, which saves handing a reply to
// another goroutine. It never waits for the peer, which may be sending a long
// pipeline before it reads.
func (o *Outbox) Flush() {
	if !o.claim() {
		return
	}
	if o.direct != nil && o.take() {
		o.writeDirect()
	}
	if len(o.writing) > 0 || !o.rest() {
		go o.drain()
	}
}

// Close writes what is queued, until the connection's write deadline, and
// closes the connection.
func (o *Outbox) Close() {
	o.Start()
	o.mu.Lock()
	for o.busy {
		o.idle.Wait()
	}
	o.mu.Unlock()
	if secure, ok := o.conn.(*tls.Conn); ok {
		_ = secure.CloseWrite() // it is only a courtesy
	}
	o.Abort()
}

// Abort discards what is queued, and closes the connection. That fails any
// read or write in progress, and does not wait for the peer.
func (o *Outbox) Abort() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.broken {
		o.broken, o.pending = true, nil
		o.total.Add(-o.size.Swap(0))
		conn := o.conn
		if secure, ok := conn.(*tls.Conn); ok { // its own Close would wait to say goodbye
			conn = secure.NetConn()
		}
		_ = conn.Close() // nothing is left to lose
	}
}

func (o *Outbox) claim() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.busy || len(o.pending) == 0 {
		return false
	}
	o.busy = true
	return true
}

// rest gives up the caller's turn as the writer, unless more output has been
// added.
func (o *Outbox) rest() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.pending) > 0 {
		return false
	}
	o.busy = false
	o.idle.Broadcast()
	return true
}

// take moves pending to writing and waits for the gate.
func (o *Outbox) take() bool {
	o.mu.Lock()
	o.writing, o.pending = o.pending, o.writing[:0]
	position := o.position
	o.position = 0
	o.mu.Unlock()
	if err := o.gate.Wait(position); err != nil {
		var w resp.Writer
		w.Error(err.Error())
		_ = o.conn.SetWriteDeadline(time.Now().Add(time.Second)) // it is only a courtesy
		_, _ = o.conn.Write(w.Buf)
		o.fail()
		return false
	}
	return true
}

func (o *Outbox) drain() {
	for len(o.writing) > 0 || !o.rest() {
		if len(o.writing) == 0 {
			runtime.Gosched() // whoever is ready to run may add more for the same write
			if !o.take() || o.direct != nil && o.writeDirect() {
				continue
			}
		}
		o.writeSome()
	}
}

// writeDirect writes a lone chunk as far as the socket takes it at once, and
// reports whether nothing is left.
func (o *Outbox) writeDirect() bool {
	if len(o.writing) == 1 {
		c := o.writing[0]
		n := o.direct.TryWrite(c.Bytes)
		o.sent(n)
		if n == len(c.Bytes) {
			o.finish(1)
		} else {
			c.sent = n
		}
	}
	return len(o.writing) == 0
}

func (o *Outbox) writeSome() {
	var batch net.Buffers
	size := 0
	for _, c := range o.writing {
		batch, size = append(batch, c.Bytes[c.sent:]), size+len(c.Bytes)-c.sent
		if size >= writeSize {
			break
		}
	}
	count := len(batch)
	if _, err := batch.WriteTo(o.conn); err != nil {
		o.fail()
		return
	}
	o.sent(size)
	o.finish(count)
}

func (o *Outbox) sent(n int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.broken {
		o.size.Add(-int64(n))
		o.total.Add(-int64(n))
	}
}

// finish drops the first n chunks of writing.
func (o *Outbox) finish(n int) {
	for _, c := range o.writing[:n] {
		c.recycle()
	}
	rest := copy(o.writing, o.writing[n:])
	clear(o.writing[rest:])
	o.writing = o.writing[:rest]
}

func (o *Outbox) fail() {
	o.writing = nil
	o.Abort()
}
