package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// OutputLimit bounds the bytes queued for one client. It is disconnected on
// reaching Hard, or after more than Seconds at Soft. 0 is no limit.
type OutputLimit struct {
	Hard, Soft int64
	Seconds    int
}

// OutputLimits has a limit for each class of client.
type OutputLimits struct {
	Normal, Replica, PubSub OutputLimit
}

// String prints the limits as Redis does.
func (l *OutputLimits) String() string {
	show := func(l OutputLimit) string { return fmt.Sprint(l.Hard, l.Soft, l.Seconds) }
	return "normal " + show(l.Normal) + " slave " + show(l.Replica) + " pubsub " + show(l.PubSub)
}

// Set changes the classes that s names, and leaves the others.
//
//nolint:staticcheck,revive // clients see these texts, and they are Redis'
func (l *OutputLimits) Set(s string) error {
	fields := strings.Fields(s)
	if len(fields)%4 != 0 {
		return errors.New("Wrong number of arguments in buffer limit configuration.")
	}
	classes := map[string]*OutputLimit{"normal": &l.Normal, "slave": &l.Replica, "replica": &l.Replica, "pubsub": &l.PubSub}
	for f := range slices.Chunk(fields, 4) {
		limit := classes[strings.ToLower(f[0])]
		if limit == nil {
			return errors.New("Invalid client class specified in buffer limit configuration.")
		}
		hard, hardOK := parseSize(f[1])
		soft, softOK := parseSize(f[2])
		seconds, err := strconv.ParseInt(f[3], 10, 32)
		if !hardOK || !softOK || err != nil || seconds < 0 {
			return errors.New("Error in hard, soft or soft_seconds setting in buffer limit configuration.")
		}
		*limit = OutputLimit{hard, soft, int(seconds)}
	}
	return nil
}

// SaveRule asks for a snapshot once that many seconds and changes have passed.
type SaveRule struct{ Seconds, Changes int64 }

// SaveRules is the value of save.
type SaveRules []SaveRule

// String prints the rules as Redis does.
func (r *SaveRules) String() string {
	var words []string
	for _, rule := range *r {
		words = append(words, fmt.Sprint(rule.Seconds, rule.Changes))
	}
	return strings.Join(words, " ")
}

// Set replaces the rules.
func (r *SaveRules) Set(s string) error {
	*r = nil
	for pair := range slices.Chunk(strings.Fields(s), 2) {
		seconds, err := strconv.ParseInt(pair[0], 10, 64)
		changes, err2 := strconv.ParseInt(pair[len(pair)-1], 10, 64)
		if len(pair) < 2 || err != nil || err2 != nil || seconds < 1 || changes < 0 {
			return errors.New("Invalid save parameters") //nolint:staticcheck // it is Redis' text
		}
		*r = append(*r, SaveRule{seconds, changes})
	}
	return nil
}

// entries is the value of a setting that may be given many times, with some
// words each time. As text it has a line for each.
type entries [][]string

func (l *entries) String() (text string) {
	for _, words := range *l {
		text += joinWords(words) + "\n"
	}
	return text
}

func (l *entries) Set(s string) error {
	*l = nil
	for line := range strings.Lines(s) {
		words, err := splitLine(line)
		if err != nil {
			return err
		}
		if words != nil {
			*l = append(*l, words)
		}
	}
	return nil
}

// LongestCommandName bounds the new names of commands, so that a request that
// begins with a huge word costs no more to refuse than another.
const LongestCommandName = 1024

// renames is the value of rename-command.
type renames entries

func (r *renames) String() string { return (*entries)(r).String() }

func (r *renames) Set(s string) error {
	if err := (*entries)(r).Set(s); err != nil {
		return fmt.Errorf("cannot be read: %w", err)
	}
	for _, words := range *r {
		switch {
		case len(words) != 2:
			return fmt.Errorf(`%q: it takes a command and a new name, or "" to remove the command`, words[0])
		case len(words[1]) > LongestCommandName:
			return fmt.Errorf("%q: the new name is longer than %d bytes", words[0], LongestCommandName)
		}
	}
	return nil
}

// entries returns those of a setting that may be given many times, or nil.
func (s Setting) entries() *entries {
	switch v := s.value.(type) {
	case *entries:
		return v
	case *renames:
		return (*entries)(v)
	}
	return nil
}
