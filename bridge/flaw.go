package bridge

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/feed/wire"
)

// flaw says why a stream's settings could lose events of the feed, and what to
// do about it. It returns "" if they could not.
func flaw(config *jetstream.StreamConfig, name string, hold bool) string {
	const replace = "; delete it, and Knell creates one that will do"
	switch {
	case config.Mirror != nil:
		return "it is a mirror" + replace
	case len(config.Sources) > 0:
		return "it has sources, and the bridge must be its only writer; remove them"
	case config.Sealed:
		return "it is sealed" + replace
	case config.NoAck:
		return "it has no_ack set; turn that off"
	case !slices.ContainsFunc(config.Subjects, func(filter string) bool { return covers(filter, name) }):
		return "its subjects do not cover " + wire.Subjects(name) + "; add that subject"
	case config.Retention != jetstream.LimitsPolicy:
		return fmt.Sprintf("its retention is %s, which removes events that Knell must be able to read back; "+
			"make it anew with limits retention, and use nats-stream-hold yes to keep events for consumers", strings.ToLower(config.Retention.String()))
	case config.MaxMsgsPerSubject > 0:
		return "it has max_msgs_per_subject, and many keys share a subject, so events would push each other out; set that to -1"
	case config.SubjectDeleteMarkerTTL > 0:
		return "it has subject_delete_marker_ttl, which makes the server a second writer; set that to 0"
	case config.Storage != jetstream.FileStorage:
		return "it has memory storage, so its events would not outlive NATS" + replace
	case config.PersistMode == jetstream.AsyncPersistMode:
		return "its persist_mode is async, so it acknowledges events that it has not written" + replace
	case hold && config.DenyPurge:
		return "it has deny_purge, and nats-stream-hold makes room by purging; set nats-stream-hold no, or make the stream anew without it"
	}
	return ""
}

var errEdited = errors.New("the stream's settings have been changed")

// checkUnedited fails if the stream's settings are not those that it was opened
// with. Opening it again then judges the new ones.
func (s *stream) checkUnedited(info *jetstream.StreamInfo) error {
	if !reflect.DeepEqual(&s.config, &info.Config) {
		return errEdited
	}
	return nil
}

// covers reports whether a filter matches every subject of a data set.
func covers(filter, name string) bool {
	return selects(filter, strings.Replace(wire.Subjects(name), ">", "*.*.*", 1))
}

// selects reports whether a filter, which may have wildcards, matches a subject.
func selects(filter, subject string) bool {
	for {
		wanted, filterRest, filterGoesOn := strings.Cut(filter, ".")
		token, subjectRest, subjectGoesOn := strings.Cut(subject, ".")
		switch {
		case wanted == ">":
			return true
		case wanted != "*" && wanted != token:
			return false
		case !filterGoesOn || !subjectGoesOn:
			return filterGoesOn == subjectGoesOn
		}
		filter, subject = filterRest, subjectRest
	}
}
