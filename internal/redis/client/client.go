// Package client is a small Redis client for Knell's own subcommands and tests.
// It reports replies as they are on the wire, in RESP2 or RESP3, and leaves
// pipelining and pushed messages to its caller.
package client

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/knell-broker/knell/internal/redis/resp"
)

// Reply is one value from the server.
type Reply struct {
	Kind  byte    // its first byte on the wire
	Nil   bool    // a null of any kind
	Text  string  // of a string, error or number
	Items []Reply // of an aggregate; a map alternates keys and values
}

// String prints a reply as +status, -error, 42, "string", nil or [an array].
// A type that only RESP3 has keeps its first byte in front.
func (r Reply) String() string {
	items := make([]string, len(r.Items))
	for i, item := range r.Items {
		items[i] = item.String()
	}
	var body string
	switch {
	case r.Nil:
		return "nil"
	case r.Items != nil:
		body = "[" + strings.Join(items, " ") + "]"
	case r.Kind == '$' || r.Kind == '=':
		body = strconv.Quote(r.Text)
	default:
		body = r.Text
	}
	if strings.IndexByte(":$*", r.Kind) >= 0 {
		return body
	}
	return string(r.Kind) + body
}

// Error is an error reply.
type Error string

func (e Error) Error() string { return string(e) }

// Conn is a connection. One goroutine may send while another receives.
type Conn struct {
	net.Conn
	in  *bufio.Reader
	out resp.Writer
}

// Dial connects to host:port.
func Dial(addr string) (*Conn, error) {
	conn, err := net.DialTimeout("tcp", addr, 5*time.Second)
	if err != nil {
		return nil, err
	}
	return &Conn{Conn: conn, in: bufio.NewReader(conn)}, nil
}

// Queue adds a command to what Flush will send.
func (c *Conn) Queue(args ...string) { c.out.Strings(args) }

// Flush sends the queued commands.
func (c *Conn) Flush() error {
	_, err := c.Write(c.out.Buf)
	c.out.Buf = c.out.Buf[:0]
	return err
}

// Do sends a command and receives one reply. An error reply is also an [Error].
func (c *Conn) Do(args ...string) (Reply, error) {
	c.Queue(args...)
	if err := c.Flush(); err != nil {
		return Reply{}, err
	}
	r, err := c.Receive()
	if err == nil && r.Kind == '-' {
		err = Error(r.Text)
	}
	return r, err
}

// Info returns one field of INFO.
func (c *Conn) Info(field string) (string, error) {
	r, err := c.Do("INFO", "everything")
	_, rest, found := strings.Cut(r.Text, "\n"+field+":")
	if err == nil && !found {
		err = fmt.Errorf("INFO has no field %s", field)
	}
	value, _, _ := strings.Cut(rest, "\r")
	return value, err
}

// Receive reads the next reply or pushed message.
func (c *Conn) Receive() (Reply, error) {
	line, err := c.in.ReadString('\n')
	if err != nil {
		return Reply{}, err
	}
	r := Reply{Kind: line[0], Text: strings.TrimSuffix(line[1:], "\r\n")}
	if strings.IndexByte("+-:,#(_", r.Kind) >= 0 {
		r.Nil = r.Kind == '_'
		return r, nil
	}
	n, err := strconv.Atoi(r.Text)
	switch {
	case err != nil || strings.IndexByte("$=*~>%", r.Kind) < 0:
		return Reply{}, fmt.Errorf("%s does not speak the Redis protocol: it sent %.40q", c.RemoteAddr(), line)
	case n < 0:
		return Reply{Kind: r.Kind, Nil: true}, nil
	case r.Kind == '$' || r.Kind == '=':
		return c.receiveString(r.Kind, n)
	case r.Kind == '%':
		n *= 2
	}
	r.Text, r.Items = "", []Reply{}
	for range n {
		item, err := c.Receive()
		if err != nil {
			return Reply{}, err
		}
		r.Items = append(r.Items, item)
	}
	return r, nil
}

func (c *Conn) receiveString(kind byte, n int) (Reply, error) {
	var text strings.Builder
	if _, err := io.CopyN(&text, c.in, int64(n)); err != nil {
		return Reply{}, err
	}
	_, err := c.in.Discard(len("\r\n"))
	return Reply{Kind: kind, Text: text.String()}, err
}
