package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/tools/child"
	"github.com/knell-broker/knell/notify"
)

// startNATS runs the system's nats-server, on a port or with 0, any.
func startNATS(port int) (s *server, err error) {
	program, err := exec.LookPath("nats-server")
	if err != nil {
		program = "/usr/sbin/nats-server"
	}
	s = new(server)
	if s.dir, err = os.MkdirTemp("", "knell-bench-"); err == nil && port == 0 {
		port, err = child.FreePort()
	}
	if err == nil {
		s.Process, err = child.Start(port, program, "-a", "127.0.0.1", "-p", strconv.Itoa(port), "-js", "-sd", s.dir)
	}
	return s, err
}

// fanOutOnNATS speaks NATS' protocol as lightly as fanOut speaks Redis'.
func fanOutOnNATS(subject) ([]float64, error) {
	const subscribers, messages, batch = 100, deliveries / 100, 1000
	s, err := startNATS(0)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	roundTrip := func(c *conn, request string) error {
		_, err := io.WriteString(c, request+"PING\r\n")
		for line := ""; err == nil && line != "PONG\r\n"; {
			line, err = c.in.ReadString('\n')
		}
		return err
	}
	var jobs []func() error
	for i := range subscribers + 1 {
		c, err := s.dial()
		if err == nil {
			err = roundTrip(c, `CONNECT {"verbose":false}`+"\r\n"+strings.Repeat("SUB news 1\r\n", min(i, 1)))
		}
		if err != nil {
			return nil, err
		}
		jobs = append(jobs, func() (err error) {
			if i > 0 { // a PING from the server puts the count ahead, by less than a message
				return c.expect(messages * len(fmt.Sprintf("MSG news 1 32\r\n%s\r\n", value)))
			}
			request := strings.Repeat(fmt.Sprintf("PUB news 32\r\n%s\r\n", value), batch)
			for sent := 0; sent < messages && err == nil; sent += batch {
				err = roundTrip(c, request)
			}
			return err
		})
	}
	seconds, err := together(jobs...)
	return []float64{deliveries / seconds}, err
}

var embeddedURL = regexp.MustCompile(`nats://[\d.:]+`)

func latenessOnNATS(subject subject) ([]float64, error) {
	s, c, err := subject.filled(1e6, append(durable, "--auto-aof-rewrite-percentage", "100", "--nats", "embedded", "--nats-port", "0", "--feed-keys", tokenPrefix+"*")...)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	nc, js, err := dialJetStream(embeddedURL.FindString(s.Output()))
	if err != nil {
		return nil, err
	}
	defer nc.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	defer cancel()
	consumer, err := js.OrderedConsumer(ctx, wire.Stream("main"), jetstream.OrderedConsumerConfig{FilterSubjects: []string{"knell.*.*.expired.token"}})
	if err != nil {
		return nil, err
	}
	messages, err := consumer.Messages()
	if err != nil {
		return nil, err
	}
	defer messages.Stop()
	due, err := setTokens(c)
	for err == nil && due.heard < tokens {
		var msg jetstream.Msg
		if msg, err = messages.Next(jetstream.NextContext(ctx)); err == nil {
			_, key, _ := bytes.Cut(msg.Data(), []byte(`"key":"`))
			err = due.hear(key[:min(len(key), len(sampleKey))])
		}
	}
	if err != nil {
		return nil, err
	}
	return []float64{due.p99()}, nil
}

func dialJetStream(url string) (*nats.Conn, jetstream.JetStream, error) {
	nc, err := nats.Connect(url)
	if err != nil {
		return nil, nil, err
	}
	js, err := jetstream.New(nc, jetstream.WithPublishAsyncMaxPending(4096))
	return nc, js, err
}

// feedRate builds a backlog while NATS is down, and times its delivery from the
// first event to the last.
func feedRate(events int) experiment {
	return func(subject subject) ([]float64, error) {
		port, err := child.FreePort()
		if err != nil {
			return nil, err
		}
		s, c, err := subject.filled(events/2, append(durable, "--nats", "nats://"+net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))...)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		server, err := startNATS(port)
		if err != nil {
			return nil, err
		}
		defer server.stop()
		if err := c.awaitInfo(fmt.Sprint("feed_delivered_seq:", events, "\r")); err != nil {
			return nil, err
		}
		return streamRate(server, events)
	}
}

// streamRate checks the stream, and times it by its own first and last messages.
func streamRate(server *server, events int) ([]float64, error) {
	nc, js, err := dialJetStream(server.Addr)
	if err != nil {
		return nil, err
	}
	defer nc.Close()
	stream, err := js.Stream(context.Background(), wire.Stream("main"))
	if err != nil {
		return nil, err
	}
	state := stream.CachedInfo().State
	if state.Msgs != uint64(events) {
		return nil, fmt.Errorf("the stream has %d messages and not %d", state.Msgs, events)
	}
	return []float64{float64(events) / state.LastTime.Sub(state.FirstTime).Seconds()}, nil
}

// bareFeedRate publishes bodies that are made beforehand, with the bridge's header and window.
func bareFeedRate(subject) ([]float64, error) {
	const events = 300_000
	server, err := startNATS(0)
	if err != nil {
		return nil, err
	}
	defer server.stop()
	nc, js, err := dialJetStream(server.Addr)
	if err != nil {
		return nil, err
	}
	defer nc.Close()
	_, err = js.CreateStream(context.Background(), jetstream.StreamConfig{
		Name: wire.Stream("main"), Subjects: []string{wire.Subjects("main")}, MaxBytes: 1 << 30, MaxAge: 7 * day * time.Second,
	})
	if err != nil {
		return nil, err
	}
	messages, encoder := make([]*nats.Msg, events), wire.Encoder{Source: "main", History: "abcdefghijkl", Limit: 1 << 20}
	for i := range messages {
		e := notify.Entry{Seq: uint64(i + 1), Time: time.Now().UnixMilli(), Event: notify.Event{
			Class: notify.String, Name: []string{"set", "expire"}[i%2], Key: keyName(new([20]byte), "idle:", i/2), Type: "string", Deadline: time.Now().UnixMilli(),
		}}
		messages[i] = &nats.Msg{
			Subject: string(wire.AppendSubject(nil, "main", &e.Event)), Data: encoder.Append(nil, &e),
			Header: nats.Header{jetstream.ExpectedLastSeqHeader: {strconv.Itoa(i)}},
		}
	}
	for _, m := range messages {
		if _, err := js.PublishMsgAsync(m, jetstream.WithStallWait(patience)); err != nil {
			return nil, err
		}
	}
	select {
	case <-js.PublishAsyncComplete():
	case <-time.After(patience): // the count will tell
	}
	return streamRate(server, events)
}
