package natslog

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/feed/wire"
	"github.com/knell-broker/knell/internal/replicaset"
)

// Error codes of JetStream that its client has no names for.
const (
	codeAccountFull      jetstream.ErrorCode = 10002
	codeServerFull       jetstream.ErrorCode = 10023
	codeTooManyStreams   jetstream.ErrorCode = 10027
	codeNoStorage        jetstream.ErrorCode = 10047
	codeNotClustered     jetstream.ErrorCode = 10074
	codeStreamFull       jetstream.ErrorCode = 10077
	codeMaxBytesRequired jetstream.ErrorCode = 10113
)

// clusterCopies is the fewest copies that outlive the loss of one NATS server.
const clusterCopies = 3

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	var refusal *jetstream.APIError
	return errors.As(err, &refusal) && slices.Contains(codes, refusal.ErrorCode)
}

// explainLimit adds the remedy to an error that a limit in NATS has caused.
func explainLimit(err error) error {
	switch {
	case hasCode(err, codeAccountFull, codeServerFull, codeTooManyStreams, codeNoStorage, codeStreamFull):
		return fmt.Errorf("%w; make room, or raise that limit of the stream, the account or the NATS server", err)
	case hasCode(err, codeMaxBytesRequired):
		return fmt.Errorf("%w; create it yourself, with max_bytes and discard new, as docs/guides/own-nats.md describes", err)
	}
	return err
}

// lookUp returns a stream as its leader sees it now.
func (l *Log) lookUp(ctx context.Context, c *connection, name string) (jetstream.Stream, error) {
	s, err := c.js.Stream(ctx, name)
	if err != nil {
		return nil, err
	}
	info := s.CachedInfo()
	if info.Cluster != nil && info.Config.Replicas > 1 && info.Cluster.Leader == "" {
		return nil, errors.New("it has no leader") // so any copy may have answered
	}
	// A lone leaf node gives its own name as that of a cluster.
	l.clustered.Store(info.Cluster != nil && info.Cluster.Name != "" && (info.Config.Replicas > 1 || info.Cluster.Name != info.Cluster.Leader))
	return s, nil
}

// Copies returns how many copies a stream of the replica set should have.
func (l *Log) Copies() int {
	if l.clustered.Load() {
		return max(l.copies, clusterCopies)
	}
	return l.copies
}

// CheckCopies warns of any of the replica set's streams that was made with too
// few.
func (l *Log) CheckCopies(ctx context.Context) {
	for _, name := range []string{l.stream(), objectStream(l.bucket()), wire.Stream(l.name)} {
		_ = l.bulk.do(ctx, "look up "+name, func(ctx context.Context, c *connection) error { // its user reports any trouble
			s, err := c.js.Stream(ctx, name)
			if err == nil && s.CachedInfo().Config.Replicas < l.Copies() {
				l.logger.Warn("this stream has too few replicas, so losing one NATS server can stop the set; raise them in NATS",
					"stream", name, "has", s.CachedInfo().Config.Replicas, "wants", l.Copies())
			}
			return err
		})
	}
}

// Create makes the stream for a new replica set.
func (l *Log) Create(ctx context.Context) error {
	if err := l.CheckSettings(ctx); err != nil {
		return err
	}
	return l.main.do(ctx, "create "+l.stream(), func(ctx context.Context, c *connection) error {
		if err := l.checkUnused(ctx, c); err != nil {
			return err
		}
		return l.create(ctx, c)
	})
}

// checkUnused looks for what is left of an earlier replica set. A server that
// begins a replica set makes the log before it stores a snapshot, so a snapshot
// that is older than the log cannot be from that server.
func (l *Log) checkUnused(ctx context.Context, c *connection) error {
	store, err := l.describe(ctx, c, objectStream(l.bucket()))
	if err != nil {
		return err
	}
	log, err := l.describe(ctx, c, l.stream())
	var sign string
	switch {
	case err != nil:
		return err
	case log != nil && log.State.LastSeq > 0:
		sign = l.stream() + " has been used before, and names no snapshot"
	case store != nil && store.State.Msgs > 0 && (log == nil || store.State.FirstTime.Before(log.Created)):
		sign = store.Config.Name + " holds snapshots of an earlier set, whose log is gone"
	default:
		return nil
	}
	return &replicaset.Damage{Reason: fmt.Sprintf("%s, so no empty set is begun; to begin again, delete the streams %s and %s",
		sign, l.stream(), objectStream(l.bucket()))}
}

// describe returns nil if there is no such stream.
func (l *Log) describe(ctx context.Context, c *connection, name string) (*jetstream.StreamInfo, error) {
	s, err := l.lookUp(ctx, c, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return s.CachedInfo(), nil
}

// Recreate refuses if this connection may lead to another JetStream than the one
// that had the log. The replica set would then have two logs, and a primary on
// each.
func (l *Log) Recreate(ctx context.Context) error {
	return l.main.do(ctx, "create "+l.stream(), func(ctx context.Context, c *connection) error {
		if home := l.home.Load(); home == nil || *home != c.home {
			err := fmt.Errorf("%s is not where the log was: check that nats names the servers of one cluster", c.home)
			c.stop(err) // the next connection may go to the right one
			return err
		}
		return l.create(ctx, c)
	})
}

func (l *Log) create(ctx context.Context, c *connection) error {
	config := jetstream.StreamConfig{
		Name: l.stream(), Subjects: []string{l.subject(false), l.subject(true)}, Description: "The log of a Knell replica set",
		Storage: jetstream.FileStorage, Replicas: l.copies, Discard: jetstream.DiscardNew, DenyDelete: true,
	}
	if _, err := l.lookUp(ctx, c, l.stream()); !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	if l.main.target.Domain != "" || c.js.Conn().ConnectedClusterName() != "" {
		config.Replicas = max(l.copies, clusterCopies)
	}
	_, err := c.js.CreateStream(ctx, config)
	if hasCode(err, codeNotClustered) {
		config.Replicas = l.copies
		_, err = c.js.CreateStream(ctx, config)
	}
	if err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return explainLimit(err)
	}
	_, err = l.lookUp(ctx, c, l.stream()) // for Copies
	return err
}
