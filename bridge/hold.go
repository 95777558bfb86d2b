package bridge

import (
	"context"
	"fmt"
	"regexp"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// A stream that holds events must drop none by itself, so the bridge takes over
// its age limit and its discarding. It notes the stream's own settings at the end
// of the description, which is the one free field that every server has.
const holdNoteFormat = "[nats-stream-hold: was max_age %s, discard %s]"

var holdNote = regexp.MustCompile(`\[nats-stream-hold: was max_age (\S+), discard (old|new)\]$`)

// withHold returns a stream's settings for holding events, or for not holding them.
func withHold(config jetstream.StreamConfig, hold bool) jetstream.StreamConfig {
	if note := holdNote.FindStringSubmatch(config.Description); note != nil {
		config.Description = config.Description[:len(config.Description)-len(note[0])]
		if config.MaxAge == 0 { // an age that was set since then replaces the noted one
			config.MaxAge, _ = time.ParseDuration(note[1]) // one that is garbled is no limit
		}
		if note[2] == "old" {
			config.Discard = jetstream.DiscardOld
		}
		if config.MaxAge > 0 {
			config.Duplicates = min(config.Duplicates, config.MaxAge) // as the server demands
		}
	}
	if hold {
		discard := map[jetstream.DiscardPolicy]string{jetstream.DiscardOld: "old", jetstream.DiscardNew: "new"}[config.Discard]
		config.Description += fmt.Sprintf(holdNoteFormat, config.MaxAge, discard)
		config.MaxAge, config.Discard = 0, jetstream.DiscardNew
	}
	return config
}

// applyHold makes a stream's settings agree with the Hold option.
func (b *bridge) applyHold(ctx context.Context, s *stream, info *jetstream.StreamInfo) (*jetstream.StreamInfo, error) {
	config := withHold(info.Config, b.opts.Hold)
	if config.Description == info.Config.Description && config.MaxAge == info.Config.MaxAge && config.Discard == info.Config.Discard {
		return info, nil
	}
	err := s.aside(ctx, func(ctx context.Context, s *stream) (err error) {
		info, err = s.configure(ctx, "STREAM.UPDATE", &config)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("change stream %s to suit nats-stream-hold, which needs the right to publish on %s: %w",
			s.name, s.target.API("STREAM.UPDATE."+s.name), err)
	}
	b.log.Info("changed the NATS stream to suit nats-stream-hold", "stream", s.name, "hold", b.opts.Hold, "discard", config.Discard.String(), "max_age", config.MaxAge)
	return info, nil
}

// makeRoom purges the messages that the stream would have dropped by itself,
// except those that a durable consumer still needs. It reports whether the
// sender still has to wait for room.
func (v *watcher) makeRoom(ctx context.Context, s *stream, info *jetstream.StreamInfo, now *census) (full bool, _ error) {
	state, wanted := &info.State, v.room.wanted.Load()
	keep, err := s.firstYoung(ctx, info, withHold(info.Config, false).MaxAge)
	if err != nil {
		return false, err
	}
	if wanted || fullness(info) > 7.0/8 {
		keep = max(keep, state.FirstSeq+state.Msgs/8+1)
	}
	// The newest message tells a resync how far the feed has been delivered, so it
	// is kept unless it alone is in the way.
	if !wanted || state.Msgs != 1 {
		keep = min(keep, state.LastSeq)
	}
	keep = min(keep, state.LastSeq+1)
	for _, c := range now.consumers {
		if keep <= state.FirstSeq || c.floor()+1 >= keep {
			continue
		}
		// Its count of pending messages can trail the stream, so only a read will do.
		oldest, err := s.oldestWanted(ctx, c)
		if err != nil {
			return false, err
		}
		if oldest != nil {
			keep = min(keep, oldest.Seq)
		}
	}
	if keep <= state.FirstSeq {
		return wanted && state.Msgs > 0, nil
	}
	now.spare = keep
	if err := s.request(ctx, "STREAM.PURGE", fmt.Appendf(nil, `{"seq":%d}`, keep), new(struct{})); err != nil {
		return false, fmt.Errorf("purge acknowledged events from stream %s: %w", s.name, err)
	}
	v.room.wanted.Store(false)
	signal(v.room.grown)
	return false, nil
}

// firstYoung returns the position of the first message that is younger than age.
// It lets messages grow a little older than that, so that it seldom has to search.
func (s *stream) firstYoung(ctx context.Context, info *jetstream.StreamInfo, age time.Duration) (uint64, error) {
	low, high := info.State.FirstSeq, info.State.LastSeq+1
	cutoff := serverTime(info).Add(-age)
	if age == 0 || info.State.Msgs <= 1 || info.State.FirstTime.After(cutoff.Add(-age/64)) {
		return low, nil
	}
	for low < high {
		middle := low + (high-low)/2
		m, err := s.find(ctx, middle, ">")
		switch {
		case err != nil:
			return 0, err
		case m != nil && m.Time.Before(cutoff):
			low = min(m.Seq+1, high)
		default:
			high = middle
		}
	}
	return low, nil
}
