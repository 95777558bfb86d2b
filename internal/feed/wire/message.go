package wire

import (
	"bytes"
	"encoding/json"
	"strings"
	"time"

	"github.com/knell-broker/knell/notify"
)

// Message is a body as encoding/json decodes it. It is for reading: only an
// [Encoder] writes the exact form.
type Message struct {
	ID     string    `json:"id"`
	Source string    `json:"source"`
	Seq    uint64    `json:"seq"`
	Time   time.Time `json:"time"`
	DB     int       `json:"db"`
	Event  string    `json:"event"`

	Key          string `json:"key"`
	KeyBase64    []byte `json:"key_base64"`
	KeyTruncated bool   `json:"key_truncated"`

	Type     string    `json:"type"`
	Deadline time.Time `json:"deadline"` // zero if there is none
	Cause    string    `json:"cause"`

	Fields          []string `json:"fields"`
	FieldsBase64    [][]byte `json:"fields_base64"`
	FieldsTruncated bool     `json:"fields_truncated"`

	// A value is a string, an array of strings or an object of strings, as Type
	// decides. Both fields are nil if the event carries none.
	Value          json.RawMessage `json:"value"`
	ValueBase64    json.RawMessage `json:"value_base64"`
	ValueTruncated bool            `json:"value_truncated"`

	OtherDB int      `json:"other_db"` // for swapdb
	From    uint64   `json:"from"`     // for gap
	To      uint64   `json:"to"`
	Earlier string   `json:"history"` // the history that From and To count in, if it is not the gap's own
	Classes string   `json:"classes"` // for classes
	Keys    []string `json:"keys"`
}

// History returns the part of the ID that comes before the number.
func (m *Message) History() string {
	return m.ID[:max(strings.LastIndexByte(m.ID, '-'), 0)]
}

// Keyless reports whether the event is flushdb, swapdb, gap or classes.
func (m *Message) Keyless() bool {
	return m.Event == notify.FlushDB || m.Event == notify.SwapDB || m.Event == notify.Gap || m.Event == notify.Classes
}

// RawKey returns the key, from whichever field holds it.
func (m *Message) RawKey() []byte {
	if m.KeyBase64 != nil {
		return m.KeyBase64
	}
	return []byte(m.Key)
}

// Describes reports whether the message has e's number, time, database, event
// and key. It leaves out the value, whose length depends on the server's limits.
func (m *Message) Describes(e *notify.Entry) bool {
	key := m.RawKey()
	return m.Seq == e.Seq && m.Time.UnixMilli() == clampTime(e.Time) && m.DB == e.DB && m.Event == e.Name &&
		bytes.HasPrefix(e.Key, key) && (m.KeyTruncated || len(key) == len(e.Key))
}
