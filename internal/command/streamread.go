package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
)

func streamReadCommands() []Spec {
	const options, streams = "[COUNT count] [BLOCK milliseconds] ", "STREAMS key... id..."
	return []Spec{
		{"xrange", -4, ReadOnly, Key("RO access"), xrange(false), "key start end [COUNT count]", "Returns a range of entries."},
		{"xrevrange", -4, ReadOnly, Key("RO access"), xrange(true), "key end start [COUNT count]", "Returns a range of entries, newest first."},
		{"xread", -4, ReadOnly | Blocking, streamKeys(1), xread, options + streams, "Returns the entries after given IDs, or waits for some."},
		{"xreadgroup", -7, Write | Blocking | Consumes, streamKeys(4), xread, "GROUP group consumer " + options + "[NOACK] " + streams, "Gives a consumer its group's next entries, or those that it has pending."},
	}
}

// readRequest is what XREAD and XREADGROUP take.
type readRequest struct {
	count           int64
	waits           bool
	until           int64
	group, consumer []byte
	grouped, noAck  bool
	names, ids      [][]byte
}

func (c *Call) parseRead() (r readRequest, err error) {
	inGroup := c.Command.Name == "xreadgroup"
	for args := c.Args[1:]; len(args) > 0 && err == nil && r.names == nil; args = args[1:] {
		switch more := len(args) > 1; {
		case more && Is(args[0], "count"):
			args = args[1:]
			r.count, err = ParseInt(args[0])
		case more && Is(args[0], "block"):
			args, r.waits = args[1:], true
			r.until, err = c.ParseTimeoutMillis(args[0])
		case more && Is(args[0], "streams"):
			if len(args)%2 == 0 {
				return r, Errorf("Unbalanced '%s' list of streams: for each stream key an ID or '%s' must be specified.",
					c.Command.Name, map[bool]string{false: "$", true: ">"}[inGroup])
			}
			r.names, r.ids = args[1:1+len(args)/2], args[1+len(args)/2:]
		case len(args) > 2 && Is(args[0], "group"), Is(args[0], "noack"):
			if !inGroup {
				return r, Errorf("The %s option is only supported by XREADGROUP. You called XREAD instead.", strings.ToUpper(string(args[0])))
			}
			if Is(args[0], "noack") {
				r.noAck = true
			} else {
				r.grouped, r.group, r.consumer, args = true, args[1], args[2], args[2:]
			}
		default:
			err = ErrSyntax
		}
	}
	switch {
	case err != nil:
	case r.names == nil:
		err = ErrSyntax
	case inGroup && !r.grouped:
		err = Errorf("Missing GROUP option for XREADGROUP")
	}
	return r, err
}

// readUnlessRetrying announces no miss on a retry, since that event could wake
// this very read.
func (c *Call) readUnlessRetrying(name []byte) keyspace.Key {
	if c.Retrying {
		return c.DB.Write(name)
	}
	return c.DB.Read(name)
}

// startAfter returns the ID after which to read the ith stream. For a group it is
// MaxID if the entries are to be new ones.
func (c *Call) startAfter(r *readRequest, i int) (streamID, error) {
	k, err := ofType(c.readUnlessRetrying(r.names[i]), keyspace.Stream)
	if err != nil {
		return streamID{}, err
	}
	s := as[collection.Stream](&k)
	switch arg := string(r.ids[i]); {
	case r.grouped && s.Group(r.group) == nil:
		return streamID{}, fmt.Errorf("%w in XREADGROUP with GROUP option", noKeyOrGroup(r.names[i], r.group))
	case r.grouped && (arg == "$" || arg == "+"):
		return streamID{}, Errorf("The %s ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer "+
			"by specifying a proper ID, or use the > ID to get new messages. The %[1]s ID would just return an empty result set.", arg)
	case arg == "+" && s.Len() > 0:
		return s.At(s.Len() - 1).ID.Prev(), nil
	case arg == "$" || arg == "+":
		return s.Last, nil
	case arg == ">" && r.grouped:
		return collection.MaxID, nil
	case arg == ">":
		return streamID{}, Errorf("The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
	}
	return parseID(r.ids[i], 0)
}

func entriesAfter(s *collection.Stream, id streamID, count int64) []collection.Entry {
	if id == collection.MaxID {
		return nil
	}
	return firstOf(s.Range(id.Next(), collection.MaxID, false), count)
}

func xread(c *Call) error {
	r, err := c.parseRead()
	starts := make([]streamID, len(r.names))
	for i := 0; i < len(starts) && err == nil; i++ {
		starts[i], err = c.startAfter(&r, i)
	}
	if err != nil {
		return err
	}

	var names [][]byte
	var results [][]collection.Entry
	for i, name := range r.names {
		var entries []collection.Entry
		switch k := c.readUnlessRetrying(name); { // Redis too looks twice, and so announces two misses
		case !r.grouped:
			entries = entriesAfter(as[collection.Stream](&k), starts[i], r.count)
		case starts[i] == collection.MaxID:
			entries = c.deliverNew(&k, &r)
		default:
			entries = c.deliverAgain(&k, &r, starts[i].Next())
		}
		if entries != nil {
			names, results = append(names, name), append(results, entries)
		}
	}
	switch {
	case names != nil:
		c.replyStreams(names, results)
		return nil
	case !r.waits:
		return c.NullArray()
	case !r.grouped: // $ must go on meaning what it does now
		c.Args = slices.Clone(c.Args)
		for i, id := range starts {
			c.Args[len(c.Args)-len(starts)+i] = id.Append(nil)
		}
	}
	return c.Host.Block(r.names, keyspace.Stream, r.until)
}

func (c *Call) replyStreams(names [][]byte, results [][]collection.Entry) {
	if c.Out.RESP3 {
		c.Out.Map(len(names))
	} else {
		c.Out.Array(len(names))
	}
	for i, name := range names {
		if !c.Out.RESP3 {
			c.Out.Array(2)
		}
		c.Out.Bulk(name)
		c.replyEntries(results[i])
	}
}

// deliverNew gives a consumer entries that its group has given to no one.
func (c *Call) deliverNew(k *keyspace.Key, r *readRequest) []collection.Entry {
	s := as[collection.Stream](k)
	g := s.Group(r.group)
	entries, read := entriesAfter(s, g.Last, r.count), g.Read
	if entries == nil && c.Retrying && g.Consumer(r.consumer) != nil {
		return nil // someone else got them, which is not worth a record for each who waits
	}
	for _, e := range entries {
		read = s.ReadAfter(read, e.ID)
	}
	c.meet(k, r.group, r.consumer, entries != nil && !r.noAck)
	if entries != nil {
		k.Edit(collection.SetGroup(r.group, entries[len(entries)-1].ID, read))
	}
	for i := 0; i < len(entries) && !r.noAck; i++ {
		k.Edit(collection.SetPending(r.group, collection.Pending{ID: entries[i].ID, Consumer: string(r.consumer), Time: c.now(), Deliveries: 1}))
	}
	return entries
}

// deliverAgain gives a consumer its pending entries. The result is never nil.
func (c *Call) deliverAgain(k *keyspace.Key, r *readRequest, from streamID) []collection.Entry {
	c.meet(k, r.group, r.consumer, false)
	s, entries := as[collection.Stream](k), []collection.Entry{}
	g := s.Group(r.group)
	for _, p := range firstOf(g.From(from, g.Consumer(r.consumer)), r.count) {
		e, exists := s.Get(p.ID)
		entries = append(entries, e)
		if exists {
			p.Time, p.Deliveries = c.now(), p.Deliveries+1
			k.Edit(collection.SetPending(r.group, p))
		}
	}
	return entries
}
