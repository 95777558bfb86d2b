package main

import (
	"bufio"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/knell-broker/knell/internal/redis/resp"
)

// Keys are 20 bytes and values 32.
var value = []byte("0123456789abcdef0123456789abcdef")

// hangLimit is longer than any one experiment.
const hangLimit = 4 * time.Minute

const sampleKey = "12345678901234567890"

func frameSize(parts ...string) int {
	var w resp.Writer
	w.Strings(parts)
	return len(w.Buf)
}

// conn is a client that allocates nothing, so that it is not what is measured.
type conn struct {
	net.Conn
	resp.Writer
	in *bufio.Reader
}

func (s *server) dial() (*conn, error) {
	socket, err := net.Dial("tcp", s.Addr)
	if err != nil {
		return nil, err
	}
	c := &conn{Conn: socket, in: bufio.NewReaderSize(socket, 64<<10)}
	s.conns = append(s.conns, c)
	return c, c.SetDeadline(time.Now().Add(hangLimit))
}

// subscribe connects with SUBSCRIBE or PSUBSCRIBE.
func (s *server) subscribe(command, name string) (*conn, error) {
	c, err := s.dial()
	if err != nil {
		return nil, err
	}
	c.Strings([]string{command, name})
	return c, c.exchange(1)
}

// keyName writes a key of 20 bytes: a prefix, and then a number.
func keyName(key *[20]byte, prefix string, n int) []byte {
	for i := len(key) - 1; i >= len(prefix); i-- {
		key[i], n = byte('0'+n%10), n/10
	}
	copy(key[:], prefix)
	return key[:]
}

// set queues a SET with one option that takes a number.
func (c *conn) set(prefix string, n int, option string, when int64) {
	var key, digits [20]byte
	c.Array(5)
	c.String("SET")
	c.Bulk(keyName(&key, prefix, n))
	c.Bulk(value)
	c.String(option)
	c.Bulk(strconv.AppendInt(digits[:0], when, 10))
}

// exchange sends what is queued, and reads that many replies.
func (c *conn) exchange(replies int) error {
	_, err := c.Write(c.Buf)
	c.Buf = c.Buf[:0]
	for ; replies > 0 && err == nil; replies-- {
		_, err = c.receive()
	}
	return err
}

// call sends one command and returns the last string of its reply.
func (c *conn) call(args ...string) (string, error) {
	c.Strings(args)
	if err := c.exchange(0); err != nil {
		return "", err
	}
	reply, err := c.receive()
	return string(reply), err
}

func (c *conn) expectKeys(want int) error {
	got, err := c.call("DBSIZE")
	if err == nil && got != strconv.Itoa(want) {
		err = fmt.Errorf("there are %s keys and not %d", got, want)
	}
	return err
}

// expect reads so many bytes of messages. Their sizes are known, so counting
// bytes counts messages, at no cost for parsing.
func (c *conn) expect(size int) error {
	_, err := c.in.Discard(size)
	return err
}

// expectNoMore checks that a subscriber's next bytes are the answer to a PING.
func (c *conn) expectNoMore() error {
	got, err := c.call("PING", "the end")
	if err == nil && got != "the end" {
		err = fmt.Errorf("a subscriber got %.40q after all that it expected", got)
	}
	return err
}

// fill sends n commands in long pipelines.
func (c *conn) fill(n int, queue func(i int)) error {
	const pipeline = 1000
	for from := 0; from < n; from += pipeline {
		for i := from; i < min(from+pipeline, n); i++ {
			queue(i)
		}
		if err := c.exchange(min(pipeline, n-from)); err != nil {
			return err
		}
	}
	return nil
}

// receive reads a reply and returns its last string, until the next call.
func (c *conn) receive() (last []byte, err error) {
	for left := 1; left > 0; left-- {
		line, err := c.in.ReadSlice('\n')
		if err != nil {
			return nil, err
		}
		last = line[1 : len(line)-2]
		switch n, _ := resp.ParseInt(last); {
		case line[0] == '-':
			return nil, fmt.Errorf("the server answered %q", last)
		case line[0] == '*':
			left += int(n)
		case line[0] == '$' && n >= 0:
			if last, err = c.in.Peek(int(n) + 2); err != nil {
				return nil, err
			}
			last = last[:n]
			_, _ = c.in.Discard(int(n) + 2) // they are in the buffer
		}
	}
	return last, nil
}
