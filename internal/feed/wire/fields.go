package wire

import (
	"encoding/json"
	"strconv"
	"time"

	"github.com/knell-broker/knell/notify"
)

// Fields gives add the names and values of an entry as the stream of events has
// them. They are those of the JSON body. A key or string value is its own bytes,
// and a list of fields or a collection is as the body has it.
func (enc *Encoder) Fields(e *notify.Entry, add func(name string, value []byte)) {
	var room [96]byte
	number := func(name string, n uint64) { add(name, strconv.AppendUint(room[:0], n, 10)) }
	text := func(name, value string) {
		if value != "" {
			add(name, append(room[:0], value...))
		}
	}
	moment := func(name string, ms int64) {
		add(name, time.UnixMilli(clampTime(ms)).UTC().AppendFormat(room[:0], "2006-01-02T15:04:05.000Z"))
	}

	add("id", strconv.AppendUint(append(append(room[:0], enc.History...), '-'), e.Seq, 10))
	text("source", enc.Source)
	number("seq", e.Seq)
	moment("time", e.Time)
	number("db", uint64(e.DB))
	text("event", e.Name)
	switch e.Name {
	case notify.SwapDB:
		number("other_db", uint64(e.OtherDB))
	case notify.Gap:
		number("from", e.From)
		number("to", e.To)
		if enc.namesOtherHistory(e) {
			text("history", e.History)
		}
	case notify.Classes:
		add("classes", []byte(e.Classes.Letters()))
		enc.copyMembers(e, add, "keys", "keys_base64")
	}
	if e.Keyless() {
		return
	}
	add("key", e.Key)
	text("type", e.Type)
	if e.Deadline != 0 {
		moment("deadline", e.Deadline)
	}
	text("cause", e.Cause.String())
	if e.Fields != nil || e.Items != nil {
		enc.copyMembers(e, add, "fields", "fields_base64", "value", "value_base64")
	} else if e.HasValue {
		add("value", e.Value)
	}
	if e.Truncated {
		text("value_truncated", "true")
	}
}

// copyMembers gives add those of the named members that e's body has, as JSON.
func (enc *Encoder) copyMembers(e *notify.Entry, add func(name string, value []byte), names ...string) {
	var body map[string]json.RawMessage
	_ = json.Unmarshal(enc.Append(nil, e), &body) // it is our own
	for _, name := range names {
		if body[name] != nil {
			add(name, body[name])
		}
	}
}
