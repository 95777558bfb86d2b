package natstest

import (
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// Proxy is a loopback network that a test can cut. It is safe for concurrent use.
type Proxy struct {
	listener net.Listener
	pumps    sync.WaitGroup

	mu      sync.Mutex // guards the rest
	healed  sync.Cond
	target  string
	cut     bool
	held    int
	sockets map[net.Conn]bool // nil once the proxy is closed
}

// NewProxy listens until the test ends. It leads nowhere until Forward.
func NewProxy(t testing.TB) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	p := &Proxy{listener: listener, sockets: make(map[net.Conn]bool)}
	p.healed.L = &p.mu
	p.pumps.Go(p.accept)
	t.Cleanup(p.close)
	return p
}

// URL returns the address for clients.
func (p *Proxy) URL() string { return "nats://" + p.listener.Addr().String() }

// Forward sends new connections to a server. With "", it hangs up on them.
func (p *Proxy) Forward(url string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.target = strings.TrimPrefix(url, "nats://")
}

// Cut makes the network silent: it accepts bytes and connections, passes nothing
// on, and tells neither side that the other has hung up.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut, p.held = true, 0
}

// Heal ends a cut. What was sent during it arrives now, late, as on a real network.
func (p *Proxy) Heal() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = false
	p.healed.Broadcast()
}

// Held returns how many bytes the latest cut has held back.
func (p *Proxy) Held() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.held
}

func (p *Proxy) accept() {
	for {
		client, err := p.listener.Accept()
		if err != nil {
			return
		}
		p.pumps.Go(func() { p.serve(client) })
	}
}

func (p *Proxy) serve(client net.Conn) {
	defer p.track(client)()
	target := p.passage()
	if target == "" {
		return
	}
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer p.track(server)()
	var both sync.WaitGroup
	both.Go(func() { p.pump(server, client) })
	both.Go(func() { p.pump(client, server) })
	both.Wait()
}

// pump goes on reading during a cut, as the buffers along a route would.
func (p *Proxy) pump(to, from net.Conn) {
	chunks := make(chan []byte, 256)
	p.pumps.Go(func() {
		defer close(chunks)
		for buf := make([]byte, 32<<10); ; {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			p.mu.Lock()
			if p.cut {
				p.held += n
			}
			p.mu.Unlock()
			chunks <- append([]byte(nil), buf[:n]...)
		}
	})
	for chunk := range chunks {
		p.passage()
		_, _ = to.Write(chunk) // if that side is gone, the other pump ends the connection
	}
	p.passage()
	_ = to.Close()
}

// passage waits out a cut, and returns the target.
func (p *Proxy) passage() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.cut {
		p.healed.Wait()
	}
	return p.target
}

// track has a socket closed by the function that it returns, or with the proxy.
func (p *Proxy) track(socket net.Conn) (release func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sockets == nil {
		_ = socket.Close()
	} else {
		p.sockets[socket] = true
	}
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.sockets, socket)
		_ = socket.Close()
	}
}

func (p *Proxy) close() {
	_ = p.listener.Close()
	p.mu.Lock()
	for socket := range p.sockets {
		_ = socket.Close()
	}
	p.sockets, p.target = nil, ""
	p.mu.Unlock()
	p.Heal()
	p.pumps.Wait()
}
