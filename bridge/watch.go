package bridge

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/base/outage"
	report "github.com/knell-broker/knell/internal/monitor/status"
)

// observer is a Feed that shows operators the state of its stream, as the broker
// package's does.
type observer interface {
	ReportStream(report.Stream)
}

func (b *bridge) observe(state report.Stream) {
	if b.observer != nil {
		b.observer.ReportStream(state)
	}
}

// watcher looks after a stream for as long as one connection delivers to it.
type watcher struct {
	*bridge
	window *window
	room   *room
	outage outage.Log
	state  report.Stream // as last reported
	audit  audit

	holdingUp bool // the log says that consumers are holding events up
}

// watch returns when ctx is done, or when the stream has been edited. It reports
// and outwaits any other trouble, which is no reason to stop delivering.
func (b *bridge) watch(ctx context.Context, s *stream, w *window, r *room) error {
	v := &watcher{bridge: b, window: w, room: r, audit: audit{history: b.feed.History()}}
	_, _, v.audit.after = b.feed.Progress()
	for {
		err := s.aside(ctx, v.run)
		if errors.Is(err, errEdited) {
			return err
		}
		select { // if NATS itself is the trouble, delivery stops meanwhile and says so
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(b.opts.timing.watch):
		}
		v.credit() // or the window's tally would grow without end
		if v.outage.IsNew(err) {
			b.log.Warn("cannot watch the NATS stream and its consumers; will keep trying", "stream", s.name, "error", err)
		}
		v.state.WatchError, v.state.NewlyLost = err.Error(), 0
		b.observe(v.state)
	}
}

func (v *watcher) run(ctx context.Context, s *stream) error {
	for {
		if err := v.look(ctx, s); err != nil {
			return err
		}
		if v.outage.End() {
			v.log.Info("watching the NATS stream again", "stream", s.name)
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-v.room.shrinking:
		case <-time.After(v.opts.timing.watch):
		}
	}
}

func (v *watcher) look(ctx context.Context, s *stream) error {
	info, err := s.info(ctx)
	if err != nil {
		return err
	}
	if err := s.checkUnedited(info); err != nil {
		return err
	}
	v.state.Missing = uint64(info.State.NumDeleted)
	if err := v.markHoles(ctx, s, &info.State); err != nil {
		return err
	}
	now, err := v.takeCensus(ctx, s, info)
	if err != nil {
		return err
	}
	full := false
	if v.opts.Hold {
		if full, err = v.makeRoom(ctx, s, info, now); err != nil {
			return err
		}
	}
	v.state.Consumers, v.state.NewlyLost = v.ledger.settle(now)
	v.state.Full, v.state.WatchError = full, ""
	v.observe(v.state)

	if full && !v.holdingUp {
		v.log.Warn("the NATS stream is full of events that a durable consumer has not acknowledged; new events wait in Knell", "stream", s.name)
	}
	v.holdingUp = full || v.holdingUp && slices.ContainsFunc(v.state.Consumers, func(c report.Consumer) bool { return c.Behind })
	return nil
}

// credit tells the ledger what the stream has stored, and returns up to where.
func (v *watcher) credit() uint64 {
	stored, acked := v.window.tally()
	v.ledger.credit(stored)
	return acked
}

func (v *watcher) takeCensus(ctx context.Context, s *stream, info *jetstream.StreamInfo) (*census, error) {
	credited := v.credit()
	now := &census{dataSet: v.feed.Name(), firstBefore: info.State.FirstSeq, lastBefore: info.State.LastSeq}
	if info.State.Consumers == 0 {
		return now, nil
	}
	var err error
	if now.consumers, err = s.durables(ctx); err != nil {
		return nil, err
	}
	_, sent := v.window.span()
	after, err := s.info(ctx)
	if err != nil {
		return nil, err
	}
	now.firstAfter, now.uncredited = after.State.FirstSeq, sent-credited
	for _, c := range now.consumers {
		if err := s.measure(ctx, c, after); err != nil {
			return nil, err
		}
	}
	return now, nil
}
