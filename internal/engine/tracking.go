package engine

import (
	"cmp"
	"slices"
	"sort"
	"strings"

	"github.com/knell-broker/knell/internal/command"
)

func trackingCommands() []spec {
	const flags = command.NoScript | command.Anytime
	return []spec{
		{"client|tracking", -3, flags, nil, setTracking, "<ON|OFF> [REDIRECT client-id] [PREFIX prefix]... [BCAST] [OPTIN] [OPTOUT] [NOLOOP]", "Asks to hear when keys in a client's cache change."},
		{"client|caching", 3, flags, nil, setCaching, "<YES|NO>", "Makes an exception for the next command, under OPTIN or OPTOUT."},
		{"client|getredir", 2, flags, nil, func(c *Call) error { return c.Integer(c.Session.redirect()) }, "", "Returns the client that gets this one's invalidations."},
		{"client|trackinginfo", 2, flags, nil, trackingInfo, "", "Describes this connection's tracking."},
	}
}

// tracking is one session's CLIENT TRACKING.
type tracking struct {
	redirect                         int64 // or 0
	broadcast, optIn, optOut, noLoop bool
	prefixes                         []string // sorted; none but the empty one is the start of another

	exception      bool // CLIENT CACHING has been given
	brokenRedirect bool
	changed        []string // keys that wait to be broadcast
}

func (s *Session) redirect() int64 {
	if s.tracking == nil {
		return -1
	}
	return s.tracking.redirect
}

func (c *Call) parseTracking() (t *tracking, err error) {
	t = new(tracking)
	switches := map[string]*bool{"bcast": &t.broadcast, "optin": &t.optIn, "optout": &t.optOut, "noloop": &t.noLoop}
	for args := c.Args[3:]; len(args) > 0; args = args[1:] {
		switch option := command.Lower(args[0]); {
		case switches[option] != nil:
			*switches[option] = true
		case option == "prefix" && len(args) > 1:
			args, t.prefixes = args[1:], append(t.prefixes, string(args[1]))
		case option != "redirect" || len(args) == 1:
			return nil, command.ErrSyntax
		case t.redirect != 0:
			return nil, command.Errorf("A client can only redirect to a single other client")
		default:
			args = args[1:]
			if t.redirect, err = command.ParseInt(args[0]); err != nil {
				return nil, err
			}
			if c.Engine.sessions[t.redirect] == nil {
				return nil, command.Errorf("The client ID you want redirect to does not exist")
			}
		}
	}
	return t, nil
}

// check tests new settings against themselves and the old, which may be nil.
func (t *tracking) check(old *tracking) error {
	const reenable = " mode%s before disabling tracking for this client, and then re-enabling it with a different mode."
	switch {
	case !t.broadcast && t.prefixes != nil:
		return command.Errorf("PREFIX option requires BCAST mode to be enabled")
	case old != nil && old.broadcast != t.broadcast:
		return command.Errorf("You can't switch BCAST"+reenable, " on/off")
	case t.broadcast && (t.optIn || t.optOut):
		return command.Errorf("OPTIN and OPTOUT are not compatible with BCAST")
	case t.optIn && t.optOut:
		return command.Errorf("You can't specify both OPTIN mode and OPTOUT mode")
	case old != nil && (t.optIn && old.optOut || t.optOut && old.optIn):
		return command.Errorf("You can't switch OPTIN/OPTOUT"+reenable, "")
	}
	overlaps := func(prefix string, others []string, which string) error {
		for _, other := range others {
			if strings.HasPrefix(prefix, other) || strings.HasPrefix(other, prefix) {
				return command.Errorf("Prefix '%.128s' overlaps with %s prefix '%.128s'. Prefixes for a single client must not overlap.", prefix, which, other)
			}
		}
		return nil
	}
	existing := cmp.Or(old, new(tracking)).prefixes
	clashing := overlapping(slices.Concat(existing, t.prefixes))
	for i, prefix := range t.prefixes {
		if clashing[prefix] {
			return cmp.Or(overlaps(prefix, existing, "an existing"), overlaps(prefix, t.prefixes[i+1:], "another provided"))
		}
	}
	return nil
}

// overlapping returns the prefixes that begin another or begin with another. It sorts them.
func overlapping(prefixes []string) map[string]bool {
	slices.Sort(prefixes)
	found := map[string]bool{}
	for stem, i := 0, 1; i < len(prefixes); i++ {
		if strings.HasPrefix(prefixes[i], prefixes[stem]) {
			found[prefixes[stem]], found[prefixes[i]] = true, true
		} else {
			stem = i
		}
	}
	return found
}

// covers reports whether a key begins with one of the prefixes. Only the last
// that sorts before the key can, or the empty one.
func (t *tracking) covers(name []byte) bool {
	after := sort.Search(len(t.prefixes), func(i int) bool { return t.prefixes[i] > string(name) })
	if after == 0 {
		return false
	}
	p := t.prefixes[after-1]
	return t.prefixes[0] == "" || len(p) <= len(name) && p == string(name[:len(p)])
}

func setTracking(c *Call) error {
	s := c.Session
	t, err := c.parseTracking()
	switch {
	case err != nil:
		return err
	case command.Is(c.Args[2], "off"):
		s.stopTracking()
		return c.OK()
	case !command.Is(c.Args[2], "on"):
		return command.ErrSyntax
	}
	if err := t.check(s.tracking); err != nil {
		return err
	}
	if t.broadcast && t.prefixes == nil {
		t.prefixes = []string{""}
	}
	if s.tracking != nil {
		t.prefixes, t.changed = append(t.prefixes, s.tracking.prefixes...), s.tracking.changed
	}
	slices.Sort(t.prefixes)
	t.prefixes = slices.Compact(t.prefixes)
	s.stopTracking()
	s.startTracking(t)
	return c.OK()
}

func setCaching(c *Call) error {
	switch t := c.Session.tracking; {
	case t == nil:
		return command.Errorf("CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case command.Is(c.Args[2], "yes") && !t.optIn:
		return command.Errorf("CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case command.Is(c.Args[2], "no") && !t.optOut:
		return command.Errorf("CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	case !command.Is(c.Args[2], "yes") && !command.Is(c.Args[2], "no"):
		return command.ErrSyntax
	default:
		t.exception = true
		return c.OK()
	}
}

// endCaching lets CLIENT CACHING last for one command, or one transaction.
func (s *Session) endCaching(last *command.Command) {
	if s.tracking != nil && s.multi == nil && (last == nil || !strings.HasPrefix(last.Name, "client|")) {
		s.tracking.exception = false
	}
}

func trackingInfo(c *Call) error {
	t, on := cmp.Or(c.Session.tracking, new(tracking)), c.Session.tracking != nil
	var flags []string
	for _, f := range []struct {
		name string
		set  bool
	}{
		{"on", on}, {"off", !on}, {"bcast", t.broadcast}, {"optin", t.optIn}, {"caching-yes", t.optIn && t.exception},
		{"optout", t.optOut}, {"caching-no", t.optOut && t.exception}, {"noloop", t.noLoop}, {"broken_redirect", t.brokenRedirect},
	} {
		if f.set {
			flags = append(flags, f.name)
		}
	}
	c.Out.Map(3)
	c.Out.String("flags")
	c.StringSet(flags)
	c.Number("redirect", c.Session.redirect())
	c.Out.String("prefixes")
	return c.List(t.prefixes)
}
