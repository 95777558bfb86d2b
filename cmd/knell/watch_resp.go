package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/redis/client"
)

// errConnection marks trouble that connecting again may mend.
var errConnection = errors.New("lost the connection")

// respSource is a Knell or Redis server whose live notifications to follow.
type respSource struct{ addr, user, password string }

func (s respSource) watch(ctx context.Context, w *watcher) error {
	conn, err := s.subscribe(w.pattern)
	if errors.As(err, new(*net.OpError)) {
		return fmt.Errorf("no server answers at %s: start one, or give --host and --port (%w)", s.addr, err)
	} else if err != nil {
		return err
	}
	w.ready()
	for {
		if err := follow(ctx, conn, w); !errors.Is(err, errConnection) {
			return err
		}
		w.remark("Lost the connection. Live notifications are missed until it is back.")
		conn = nil
		for conn == nil {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(200 * time.Millisecond):
			}
			conn, _ = s.subscribe(w.pattern)
		}
		w.remark("Connected again.")
	}
}

// subscribe listens to one kind of channel, so that no event shows twice.
func (s respSource) subscribe(pattern string) (*client.Conn, error) {
	conn, err := client.Dial(s.addr)
	if err != nil {
		return nil, err
	}
	_ = conn.SetDeadline(time.Now().Add(10 * time.Second)) // a failure shows in the next call
	if s.password != "" {
		if _, err := conn.Do("AUTH", cmp.Or(s.user, "default"), s.password); err != nil {
			return nil, errors.Join(err, conn.Close())
		}
	}
	flags := "KA"
	if reply, err := conn.Do("CONFIG", "GET", "notify-keyspace-events"); err == nil && len(reply.Items) == 2 {
		flags = reply.Items[1].Text
	}
	switch {
	case !strings.ContainsAny(flags, "KE") || strings.Trim(flags, "KE") == "":
		err = errors.New("the server publishes no events: turn them on with CONFIG SET notify-keyspace-events AKE")
	case strings.Contains(flags, "K"):
		_, err = conn.Do("PSUBSCRIBE", "__keyspace@*__:"+pattern)
	default:
		_, err = conn.Do("PSUBSCRIBE", "__keyevent@*__:*")
	}
	if err == nil {
		err = conn.SetDeadline(time.Time{})
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

var channelPrefix = regexp.MustCompile(`^__key(space|event)@(\d{1,9})__:`)

func follow(ctx context.Context, conn *client.Conn, w *watcher) error {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	for {
		reply, err := conn.Receive()
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil:
			return errConnection
		case len(reply.Items) != 4:
			continue
		}
		channel, message := reply.Items[2].Text, reply.Items[3].Text
		prefix := channelPrefix.FindStringSubmatch(channel)
		if prefix == nil {
			continue
		}
		key, name := channel[len(prefix[0]):], message
		if prefix[1] == "event" {
			key, name = name, key
		}
		db, _ := strconv.Atoi(prefix[2]) // it is at most nine digits
		if err := w.offer(liveEvent(db, name, key)); err != nil {
			return err
		}
	}
}

// liveEvent has the feed's fields, as far as a notification tells them. Its
// time is that of its arrival.
func liveEvent(db int, name, key string) *event {
	e := &event{Message: wire.Message{Time: time.Now(), DB: db, Event: name, Key: key}}
	body := struct {
		Time      string  `json:"time"`
		DB        int     `json:"db"`
		Event     string  `json:"event"`
		Key       *string `json:"key,omitempty"`
		KeyBase64 []byte  `json:"key_base64,omitempty"`
	}{Time: e.Time.UTC().Format("2006-01-02T15:04:05.000Z"), DB: db, Event: name, Key: &key}
	if !utf8.ValidString(key) {
		body.Key, body.KeyBase64 = nil, []byte(key)
	}
	e.json, _ = json.Marshal(body) // none of these types can fail
	return e
}
