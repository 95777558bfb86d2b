package relay

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/knell-broker/knell/internal/pubsub"
)

const (
	channelRoot = "knell-channel."
	shardRoot   = "knell-shard."

	// A name that is empty, or too long for a subject, goes in a header.
	maxName    = 1024
	inHeader   = "%"
	nameHeader = "Knell-Channel"
)

// escape percent-encodes whatever a subject cannot hold. Dots stay where they
// part two tokens, so that NATS' wildcards work on names such as news.sport.
func escape(name []byte) string {
	var text strings.Builder
	for i, c := range name {
		emptyToken := c == '.' && (i == 0 || i == len(name)-1 || name[i-1] == '.')
		if c <= ' ' || c > '~' || c == '%' || c == '*' || c == '>' || emptyToken {
			fmt.Fprintf(&text, "%%%02X", c)
		} else {
			text.WriteByte(c)
		}
	}
	return text.String()
}

func encode(m pubsub.Message) *nats.Msg {
	root, name := channelRoot, escape(m.Channel)
	if m.Shard {
		root = shardRoot
	}
	if name == "" || len(name) > maxName {
		return &nats.Msg{Subject: root + inHeader, Header: nats.Header{nameHeader: {name}}, Data: m.Body}
	}
	return &nats.Msg{Subject: root + name, Data: m.Body}
}

// decode fails if the name is not well escaped.
func decode(m *nats.Msg) (_ pubsub.Message, ok bool) {
	_, name, _ := strings.Cut(m.Subject, ".")
	if name == inHeader {
		name = m.Header.Get(nameHeader)
	}
	channel, err := url.PathUnescape(name)
	return pubsub.Message{Channel: []byte(channel), Body: m.Data, Shard: strings.HasPrefix(m.Subject, shardRoot)}, err == nil
}
