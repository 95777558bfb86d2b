package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Keys and values are anyone's bytes, and a terminal obeys some characters
// rather than show them. All that a watch prints passes through this file.

// mostShown is the most bytes of a key, a field or a value that the text output
// shows.
const mostShown = 200

// printable quotes whatever could be misread or could command a terminal, and
// cuts what is long.
func printable(b []byte) string {
	text := string(b[:min(len(b), mostShown)])
	if text == "" || strings.Contains(text, " ") || len(strconv.Quote(text)) != len(text)+2 {
		return quoted(b)
	}
	return text + cutMark(b)
}

// quoted is like printable, but always adds quotes.
func quoted(b []byte) string { return strconv.Quote(string(b[:min(len(b), mostShown)])) + cutMark(b) }

func cutMark(b []byte) string {
	if len(b) <= mostShown {
		return ""
	}
	return fmt.Sprintf("... (%d bytes)", len(b))
}

// jsonLine returns the event's JSON on one line. Compact JSON has unprintable
// characters only within strings, where an escape has the same value.
func (e *event) jsonLine() string {
	var line bytes.Buffer
	_ = json.Compact(&line, e.json) // both sources give valid JSON
	return escapeUnprintable(line.String())
}

// escapeUnprintable spells control, bidirectional and invisible characters as
// JSON does, and keeps line feeds. A byte that is not UTF-8 becomes U+FFFD.
func escapeUnprintable(text string) string {
	out := make([]byte, 0, len(text))
	for _, r := range text {
		if r == '\n' || strconv.IsPrint(r) && r != utf8.RuneError {
			out = utf8.AppendRune(out, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			out = fmt.Appendf(out, `\u%04x`, unit)
		}
	}
	return string(out)
}
