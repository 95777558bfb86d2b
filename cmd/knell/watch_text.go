package main

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/knell-broker/knell/notify"
)

// String prints an event for people.
func (e *event) String() string {
	words := []string{e.Time.Local().Format("15:04:05.000")}
	if e.Seq > 0 {
		words = append(words, fmt.Sprintf("#%d", e.Seq))
	}
	if e.Event != notify.Classes { // which is about every database
		words = append(words, fmt.Sprintf("db%d", e.DB))
	}
	words = append(words, fmt.Sprintf("%-8s", printable([]byte(e.Event))))
	add := func(word string) {
		if word != "" {
			words = append(words, word)
		}
	}
	markCut := func(part string, cut bool) {
		if cut {
			add("(" + part + " cut short)")
		}
	}
	add(e.subject())
	markCut("key", e.KeyTruncated)
	for _, field := range e.Fields {
		add("field=" + printable([]byte(field)))
	}
	for _, field := range e.FieldsBase64 {
		add("field=" + printable(field))
	}
	markCut("fields", e.FieldsTruncated)
	add(e.timing())
	if e.Value != nil {
		add("= " + valueText(e.Value, func(text string) ([]byte, error) { return []byte(text), nil }))
	} else if e.ValueBase64 != nil {
		add("= " + valueText(e.ValueBase64, base64.StdEncoding.DecodeString))
	}
	markCut("value", e.ValueTruncated)
	return strings.TrimSpace(strings.Join(words, "  "))
}

// subject is the key, or what an event that has none is about.
func (e *event) subject() string {
	switch e.Event {
	case notify.Gap:
		return fmt.Sprintf("#%d to #%d were lost", e.From, e.To)
	case notify.SwapDB:
		return fmt.Sprintf("with db%d", e.OtherDB)
	case notify.FlushDB:
		return ""
	case notify.Classes:
		if e.Classes == "" {
			return "from here on the feed takes no events about keys"
		}
		text := "from here on the feed takes the event classes " + printable([]byte(e.Classes))
		if keys := strings.Join(e.Keys, " "); keys != "" && keys != "*" {
			text += " for the keys " + printable([]byte(keys))
		}
		return text
	}
	return printable(e.RawKey())
}

// timing describes an event's time in relation to the deadline that caused it,
// or that it set.
func (e *event) timing() string {
	switch left := e.Deadline.Sub(e.Time); {
	case e.Cause == notify.Deadline.String():
		return "(it was given a deadline in the past)"
	case e.Deadline.IsZero() || e.Cause == "" && e.Event != "expire" && e.Event != "hexpire":
		return ""
	case left.Abs() > 30*24*time.Hour || left < 0 && e.Cause == "":
		return "(deadline " + e.Deadline.Local().Format(time.DateTime) + ")"
	case e.Cause != "":
		return fmt.Sprintf("(%s, %v after its deadline)", printable([]byte(e.Cause)), -left)
	default:
		return fmt.Sprintf("(in %v)", left)
	}
}

// valueText prints a value, each of whose strings decode turns into its bytes.
// A collection keeps the brackets and the order of its JSON.
func valueText(value json.RawMessage, decode func(string) ([]byte, error)) string {
	parts, err := valueParts(value, decode)
	switch {
	case err != nil: // another publisher wrote it
		return printable(value)
	case value[0] == '"':
		return printable(parts[0])
	}
	text := string(value[:1])
	for i, part := range parts {
		if value[0] == '{' && i%2 == 1 {
			text += ":"
		} else if i > 0 {
			text += ","
		}
		if len(text) > mostShown {
			text += "..."
			break
		}
		text += quoted(part)
	}
	return text + string(value[len(value)-1:])
}

// valueParts returns the strings of a string, an array or an object, in order.
func valueParts(value json.RawMessage, decode func(string) ([]byte, error)) ([][]byte, error) {
	var parts [][]byte
	tokens := json.NewDecoder(bytes.NewReader(value))
	if value[0] == '[' || value[0] == '{' {
		_, _ = tokens.Token() // the bracket
	}
	for tokens.More() {
		token, err := tokens.Token()
		text, ok := token.(string)
		if !ok {
			return nil, cmp.Or(err, errors.New("a part is not a string"))
		}
		part, err := decode(text)
		if err != nil {
			return nil, err
		}
		parts = append(parts, part)
	}
	return parts, nil
}
