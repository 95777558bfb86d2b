package server

import (
	"bytes"
	"context"
	"sync"
	"sync/atomic"

	"github.com/knell-broker/knell/internal/base/outage"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/pubsub"
)

// maxUnsent bounds the messages that wait for NATS, in bytes. More are dropped.
const maxUnsent = 64 << 20

// Relay carries published messages between servers.
type Relay interface {
	// Run gives hear what others send, until ctx is done.
	Run(ctx context.Context, hear func(pubsub.Message))
	Send(pubsub.Message) error
	Connected() bool
}

// sharer passes published messages to and from other servers. Like any output,
// a message leaves only once the commit that made it is safe.
type sharer struct {
	server *Server
	relay  Relay
	news   chan struct{}

	sent, heard, dropped atomic.Uint64

	mu       sync.Mutex // guards the rest
	unsent   []pubsub.Message
	size     int
	position uint64
}

func (h host) Share(m pubsub.Message) {
	m.Channel, m.Body = bytes.Clone(m.Channel), bytes.Clone(m.Body)
	h.changes.messages = append(h.changes.messages, m)
}

func (r *sharer) add(messages []pubsub.Message, position uint64) {
	const overhead = 64
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range messages {
		if r.size > maxUnsent {
			r.dropped.Add(1)
		} else {
			r.unsent, r.size = append(r.unsent, m), r.size+len(m.Channel)+len(m.Body)+overhead
		}
	}
	r.position = max(r.position, position)
	signal(r.news)
}

func (r *sharer) run() {
	var listening sync.WaitGroup
	defer listening.Wait()
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	listening.Go(func() { r.relay.Run(ctx, r.hear) })
	for errs := new(outage.Log); ; {
		select {
		case <-r.server.life.stopping:
			return
		case <-r.news:
			r.send(errs)
		}
	}
}

func (r *sharer) send(errs *outage.Log) {
	r.mu.Lock()
	messages, position := r.unsent, r.position
	r.unsent, r.size, r.position = nil, 0, 0
	r.mu.Unlock()
	if r.server.store.Wait(position) != nil {
		r.dropped.Add(uint64(len(messages)))
		return
	}
	for _, m := range messages {
		err := r.relay.Send(m)
		if err == nil {
			r.sent.Add(1)
			continue
		}
		r.dropped.Add(1)
		if errs.IsNew(err) {
			r.server.Log.Warn("a published message did not reach other servers; shared_messages_dropped counts any more", "error", err)
		}
	}
}

func (r *sharer) hear(m pubsub.Message) {
	l := r.server.Begin()
	defer l.Commit()
	if l.Engine.Hear(m) {
		r.heard.Add(1)
	}
}

func (r *sharer) status() *status.Shared {
	return &status.Shared{Connected: r.relay.Connected(), Sent: r.sent.Load(), Heard: r.heard.Load(), Dropped: r.dropped.Load()}
}

// DropUncommitted drops the published messages that wait to be shared, if the store has
// lost the commit of the last. The store's Wait must be able to answer at once.
func (l *Locked) DropUncommitted() {
	r := l.server.sharer
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.server.store.Wait(r.position) != nil {
		r.dropped.Add(uint64(len(r.unsent)))
		r.unsent, r.size, r.position = nil, 0, 0
	}
}
