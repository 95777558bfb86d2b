package compat

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// TestRecordedCases plays the files in testdata/cases, whose README gives the format.
func TestRecordedCases(t *testing.T) {
	for _, file := range []string{"keys.txt", "types.txt"} {
		eachCase(t, file, playCase)
	}
}

func eachCase(t *testing.T, file string, play func(t *testing.T, lines []string)) {
	text := testkit.ReadFile(t, "testdata/cases/"+file)
	cases := strings.Split(string(text), "\n== ")[1:]
	require.NotEmpty(t, cases)
	for _, c := range cases {
		lines := strings.Split(strings.TrimSpace(c), "\n")
		t.Run(lines[0], func(t *testing.T) { play(t, lines[1:]) })
	}
}

func TestScenarios(t *testing.T) {
	eachCase(t, "scenarios.txt", func(t *testing.T, lines []string) {
		t.Run("Knell", func(t *testing.T) { playScenario(t, testserver.Start(t, broker.Options{}).Addr().String(), lines) })
		t.Run("Redis", func(t *testing.T) { playScenario(t, testkit.Redis(t).Addr, lines) })
	})
}

func playScenario(t *testing.T, addr string, lines []string) {
	clients, ids := map[byte]*testkit.Client{}, []string{}
	for _, name := range []byte("abcd?") {
		clients[name] = testkit.Dial(t, addr)
		ids = append(ids, "@"+string(name), clients[name].Call("CLIENT", "ID").Text)
	}
	for _, line := range lines {
		c := clients[line[0]]
		_, rest, _ := strings.Cut(strings.NewReplacer(ids...).Replace(line), " ")
		switch words := splitCommand(t, rest); line[1] {
		case '>':
			c.Send(words...)
		case '<':
			if got := c.Next().String(); rest != "..." {
				require.Equal(t, rest, got)
			}
		case '!':
			require.NoError(t, c.Close())
		case '?':
			last := len(words) - 1
			testkit.Eventually(t, line, func() bool { return strings.HasPrefix(c.Call(words[:last]...).String(), words[last]) })
		default:
			testkit.Eventually(t, line, func() bool { return c.Info(words[0]) == words[1] })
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
