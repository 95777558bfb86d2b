package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/knell-broker/knell/internal/glob"
	"github.com/knell-broker/knell/internal/wire"
	"github.com/knell-broker/knell/notify"
)

const (
	defaultPort    = 6379
	defaultName    = "main"
	defaultNATSURL = "nats://127.0.0.1:4222"
)

const watchUsage = `Usage: knell watch [flags] [pattern]

Prints events as they happen, for the keys that match a pattern such as 'token:*'.
It reads live notifications over the Redis protocol, or with --nats, the feed.
--from, --since and --durable imply --nats.

`

// event is one event from either source.
type event struct {
	wire.Message
	json []byte
}

// watcher is where a source sends its events and remarks.
type watcher struct {
	pattern string
	ready   func() // called once events will no longer be missed
	show    func(*event) error
	remark  func(format string, args ...any)
}

func (w *watcher) offer(e *event) error {
	if e.Keyless() || glob.MatchKey(w.pattern, e.RawKey()) {
		return w.show(e)
	}
	return nil
}

func watch(ctx context.Context, args []string, con console) error {
	flags := flag.NewFlagSet("watch", flag.ContinueOnError)
	host := flags.String("host", "127.0.0.1", "the server's `address`")
	port := flags.Int("port", defaultPort, "the server's `port` (6379)")
	user := flags.String("user", "", "the `name` to log in as")
	password := flags.String("pass", os.Getenv("REDISCLI_AUTH"), "the `password`, which REDISCLI_AUTH can give too")
	asJSON := flags.Bool("json", false, "print one JSON object for each event")
	var feed natsSource
	flags.StringVar(&feed.url, "nats", "", "read the feed from this `url` ("+defaultNATSURL+" if none follows)")
	flags.StringVar(&feed.name, "name", defaultName, "the data set's `name` on NATS (main)")
	flags.Uint64Var(&feed.from, "from", 0, "first replay the latest history from the event with this `number`")
	flags.Func("since", "first replay from a `time`: RFC 3339, or an age such as 10m", feed.setSince)
	flags.StringVar(&feed.durable, "durable", "", "go on from where the last watch with this `name` stopped")
	login := loginFlags(flags)
	rest, err := parseFlags(flags, watchUsage, withNATSURL(args), 1, con)
	if err != nil {
		return err
	}
	if feed.from > 0 && !feed.since.IsZero() {
		return usageError{errors.New("give either --from or --since")}
	}
	if feed.needsStream() {
		feed.url = cmp.Or(feed.url, defaultNATSURL)
	}
	addr, source := net.JoinHostPort(*host, strconv.Itoa(*port)), "the feed of "+feed.name
	if feed.url == "" {
		source = addr
	} else if *host != "127.0.0.1" || *port != defaultPort {
		return usageError{errors.New("--host and --port are for the Redis protocol: give --nats a URL, such as " + defaultNATSURL)}
	}
	if feed.login, err = natsLogin(login); err != nil {
		return err
	}

	w := &watcher{pattern: append(rest, "*")[0]}
	w.remark = func(format string, args ...any) { fmt.Fprintf(con.err, format+"\n", args...) }
	w.ready = func() { w.remark("Watching %s on %s. Stop with Ctrl-C.", printable([]byte(w.pattern)), source) }
	w.show = func(e *event) error {
		line := e.json
		if !*asJSON {
			line = []byte(e.String())
		}
		_, err := fmt.Fprintf(con.out, "%s\n", line)
		return err
	}
	if feed.url != "" {
		err = feed.watch(ctx, w)
	} else {
		err = respSource{addr, *user, *password}.watch(ctx, w)
	}
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// serverAddress tells an address from a pattern, which may also be token:1.
var serverAddress = regexp.MustCompile(`://|^(localhost|[\w-]+(\.[\w-]+)+|\[[\da-fA-F:]+\]):\d+(,|$)`)

// withNATSURL lets --nats stand alone, which package flag does not.
func withNATSURL(args []string) []string {
	i := slices.Index(args, "--nats")
	if i < 0 || i+1 < len(args) && serverAddress.MatchString(args[i+1]) {
		return args
	}
	return slices.Insert(slices.Clone(args), i+1, defaultNATSURL)
}

// String prints an event for people.
func (e *event) String() string {
	words := []string{e.Time.Local().Format("15:04:05.000")}
	if e.Seq > 0 {
		words = append(words, fmt.Sprintf("#%d", e.Seq))
	}
	words = append(words, fmt.Sprintf("db%d", e.DB), fmt.Sprintf("%-8s", printable([]byte(e.Event))))
	switch e.Event {
	case notify.Gap:
		words = append(words, fmt.Sprintf("#%d to #%d were lost", e.From, e.To))
	case notify.SwapDB:
		words = append(words, fmt.Sprintf("with db%d", e.OtherDB))
	case notify.FlushDB:
	default:
		words = append(words, printable(e.RawKey()))
	}
	for _, field := range e.Fields {
		words = append(words, "field="+printable([]byte(field)))
	}
	switch left := e.Deadline.Sub(e.Time); {
	case e.Deadline.IsZero() || e.Event != "expired" && e.Event != "expire":
	case left.Abs() > 30*24*time.Hour || left < 0 && e.Cause == "":
		words = append(words, "(deadline "+e.Deadline.Local().Format(time.DateTime)+")")
	case e.Cause != "":
		words = append(words, fmt.Sprintf("(%s, %v after its deadline)", printable([]byte(e.Cause)), -left))
	default:
		words = append(words, fmt.Sprintf("(in %v)", left))
	}
	if e.Value != nil {
		text := string(e.Value)
		_ = json.Unmarshal(e.Value, &text) // a collection stays as JSON
		words = append(words, "= "+printable([]byte(text)))
	}
	return strings.TrimSpace(strings.Join(words, "  "))
}

// printable quotes whatever could be misread or could command a terminal, and
// cuts what is long.
func printable(b []byte) string {
	const most = 200
	text := string(b[:min(len(b), most)])
	if quoted := strconv.Quote(text); len(quoted) != len(text)+2 || text == "" || strings.Contains(text, " ") {
		text = quoted
	}
	if len(b) > most {
		text += fmt.Sprintf("... (%d bytes)", len(b))
	}
	return text
}
