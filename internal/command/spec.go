package command

import "strings"

// Row is one line of the command table. C is what its handler gets: a *Call for
// a data command, and a wider view of the call in other packages.
type Row[C any] struct {
	Name    string // a subcommand is "client|id"
	Arity   int    // with the name; -n is n or more
	Flags   Flag
	Keys    []KeySpec
	Run     func(C) error // writes a reply or returns an error; nil if a subcommand must follow
	Syntax  string        // words, [optional parts], <groups>, alternatives|with bars, and ... for a repeat
	Summary string
}

// Spec is a row as the table keeps it.
type Spec Row[*Call]

// Through returns the row as the table keeps it. run must widen the call to a C,
// and give that to the row's own handler.
func (r Row[C]) Through(run func(*Call) error) Spec {
	if r.Run == nil {
		run = nil
	}
	return Spec{r.Name, r.Arity, r.Flags, r.Keys, run, r.Syntax, r.Summary}
}

// Flag is a set of facts about a command, which decide where and when it may run.
type Flag uint32

// The first flags are Redis', in the order of FlagNames.
const (
	Write Flag = 1 << iota
	ReadOnly
	DenyOOM
	Admin
	PubSub
	NoScript
	Blocking
	Loading
	Stale
	SkipMonitor
	SkipSlowLog
	Fast
	NoAuth
	KeysOptional
	NoMulti
	AllowBusy

	Dangerous  // in the ACL category of that name
	Subscribed // allowed on a RESP2 connection that has subscriptions
	Immediate  // not queued by MULTI
	MayWrite   // paused along with writes
	Consumes   // may be used on the stream of events, though it writes

	Anytime   = Loading | Stale
	Handshake = NoScript | Anytime | Fast | NoAuth | AllowBusy
)

// FlagNames has Redis' name for each flag that Redis has, from the lowest bit up.
var FlagNames = strings.Fields(`write readonly denyoom admin pubsub noscript blocking loading stale
	skip_monitor skip_slowlog fast no_auth no_mandatory_keys no_multi allow_busy`)

// Accepts reports whether a request of this many words fits the arity.
func (s *Spec) Accepts(args int) bool { return args == s.Arity || s.Arity < 0 && args >= -s.Arity }
