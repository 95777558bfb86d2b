package compat

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/clock"
	"github.com/knell-broker/knell/internal/testserver"
)

// TestRecordedCases plays the files in testdata/cases, whose README gives the format.
func TestRecordedCases(t *testing.T) {
	for _, file := range []string{"keys.txt"} {
		text, err := os.ReadFile("../../testdata/cases/" + file)
		require.NoError(t, err)
		cases := strings.Split(string(text), "\n== ")[1:]
		require.NotEmpty(t, cases)
		for _, c := range cases {
			lines := strings.Split(strings.TrimSpace(c), "\n")
			t.Run(lines[0], func(t *testing.T) { playCase(t, lines[1:]) })
		}
	}
}

func playCase(t *testing.T, lines []string) {
	now := clock.NewManual(time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC))
	s := testserver.Start(t, broker.Options{Clock: now, Settings: map[string]string{"notify-keyspace-events": "AEmn"}})
	c, events := s.Dial(), s.Subscribe("__keyevent@*")
	noMoreEvents := func() { events.Expect("PING", `["pong" ""]`) }
	for _, line := range lines {
		switch rest := line[2:]; line[0] {
		case '>':
			noMoreEvents()
			c.Send(splitCommand(t, rest)...)
		case '<':
			require.Equal(t, rest, c.Next().String())
		case '!':
			m := events.Next().Items
			db, name, _ := strings.Cut(strings.TrimPrefix(m[2].Text, "__keyevent@"), "__:")
			require.Equal(t, rest, fmt.Sprint(db, " ", name, " ", m[3]))
		case '~':
			noMoreEvents()
			ms, err := strconv.Atoi(rest)
			require.NoError(t, err)
			now.Advance(time.Duration(ms) * time.Millisecond)
		default:
			t.Fatalf("unknown line %q", line)
		}
	}
	noMoreEvents()
}

var commandWord = regexp.MustCompile(`"(\\.|[^"\\])*"|\S+`)

func splitCommand(t *testing.T, line string) []string {
	words := commandWord.FindAllString(line, -1)
	for i, word := range words {
		if word[0] == '"' {
			var err error
			words[i], err = strconv.Unquote(word)
			require.NoError(t, err)
		}
	}
	return words
}
