package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/redis/glob"
)

const (
	defaultPort    = 6379
	defaultName    = "main"
	defaultNATSURL = "nats://127.0.0.1:4222"
)

const watchUsage = `Usage: knell watch [flags] [pattern]

Prints events as they happen, for the keys that match a pattern such as 'token:*'.
It reads live notifications over the Redis protocol, or with --nats, the feed.
--from, --since, --durable and --nats-domain imply --nats.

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
	flags.StringVar(&feed.domain, "nats-domain", "", "the JetStream `domain`, if the stream is beyond a leaf node")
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
	if feed.needsStream() || feed.domain != "" {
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

	line := (*event).String
	if *asJSON {
		line = (*event).jsonLine
	}
	w := &watcher{pattern: append(rest, "*")[0]}
	w.remark = func(format string, args ...any) {
		fmt.Fprintln(con.err, escapeUnprintable(fmt.Sprintf(format, args...)))
	}
	w.ready = func() { w.remark("Watching %s on %s. Stop with Ctrl-C.", printable([]byte(w.pattern)), source) }
	w.show = func(e *event) error {
		_, err := fmt.Fprintln(con.out, line(e))
		return err
	}
	if feed.url != "" {
		err = feed.watch(ctx, w)
	} else {
		err = respSource{addr, *user, *password}.watch(ctx, w)
	}
	if err == nil || errors.Is(err, context.Canceled) {
		return nil
	}
	return errors.New(escapeUnprintable(err.Error())) // it may quote a server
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
