package natslog

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/replicaset"
)

// checked is what is known of the snapshot that was checked last, so that a store
// in which nothing has changed costs one request.
type checked struct {
	mu      sync.Mutex // guards the rest
	name    string
	parts   []jetstream.ObjectInfo // the first few, or all
	wholeAt storeState
}

// storeState changes whenever a stream gains or loses a message.
type storeState struct {
	created        time.Time
	messages, last uint64
}

func lost(format string, stream string, number uint64) error {
	return &replicaset.Damage{Reason: fmt.Sprintf(format, stream, number)}
}

// CheckWhole counts messages, and reads none of the data.
func (l *Log) CheckWhole(ctx context.Context, o replicaset.Object, position uint64) error {
	if err := l.checkLog(ctx, position); err != nil {
		return err
	}
	return l.checkObject(ctx, o)
}

func (l *Log) checkLog(ctx context.Context, position uint64) error {
	return l.bulk.do(ctx, "check "+l.stream(), func(ctx context.Context, c *connection) error {
		s, err := l.lookUp(ctx, c, l.stream())
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			return &replicaset.Damage{Reason: "the stream " + l.stream() + " has been deleted"}
		} else if err != nil {
			return err
		}
		info := s.CachedInfo()
		if info.State.Msgs > 0 && info.State.Msgs <= info.State.LastSeq-info.State.FirstSeq { // there are holes, but they may be harmless
			if info, err = s.Info(ctx, jetstream.WithDeletedDetails(true)); err != nil {
				return err
			}
		}
		if !hasAllAfter(&info.State, position) {
			return lost("the stream %s has lost messages after position %d, which no snapshot holds", l.stream(), position)
		}
		return nil
	})
}

// hasAllAfter counts a missing message as needed unless it is listed as deleted
// at or before the position.
func hasAllAfter(s *jetstream.StreamState, position uint64) bool {
	if s.Msgs == 0 || s.FirstSeq > position+1 || s.LastSeq <= position { // a snapshot's signpost comes after its position
		return false
	}
	missing := s.LastSeq - s.FirstSeq + 1 - s.Msgs
	for _, deleted := range s.Deleted {
		if deleted >= s.FirstSeq && deleted <= position {
			missing--
		}
	}
	return missing == 0
}

func (l *Log) checkObject(ctx context.Context, o replicaset.Object) error {
	known, stream := &l.checked, objectStream(l.bucket())
	known.mu.Lock()
	defer known.mu.Unlock()
	if known.name != o.Name {
		known.name, known.parts, known.wholeAt = o.Name, nil, storeState{}
	}
	state, counts, err := l.countStore(ctx, known.wholeAt)
	if err != nil || state == known.wholeAt {
		return err
	}
	const missing = "the stream %s has lost part %d of the newest snapshot"
	for i := range uint64((o.Size + partSize - 1) / partSize) {
		subject := "$O." + l.bucket() + ".M." + base64.URLEncoding.EncodeToString([]byte(partName(o.Name, int64(i))))
		if counts[subject] == 0 {
			return lost(missing, stream, i)
		}
		if i == uint64(len(known.parts)) {
			var part jetstream.ObjectInfo
			text, err := l.get(ctx, &l.bulk, stream, query{LastOn: subject})
			if err != nil {
				return err
			} else if json.Unmarshal(text, &part) != nil || part.Deleted {
				return lost(missing, stream, i)
			}
			known.parts = append(known.parts, part)
		}
		if part := &known.parts[i]; counts["$O."+l.bucket()+".C."+part.NUID] != uint64(part.Chunks) {
			return lost(missing, stream, i)
		}
	}
	known.wholeAt = state
	return nil
}

// countStore returns the store's state and, unless that is the one given, the
// number of messages on each of its subjects.
func (l *Log) countStore(ctx context.Context, unless storeState) (state storeState, counts map[string]uint64, err error) {
	stream := objectStream(l.bucket())
	err = l.bulk.do(ctx, "check "+stream, func(ctx context.Context, c *connection) error {
		s, err := l.lookUp(ctx, c, stream)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			return &replicaset.Damage{Reason: "the stream " + stream + " has been deleted"}
		} else if err != nil {
			return err
		}
		info := s.CachedInfo()
		state = storeState{info.Created.UTC(), info.State.Msgs, info.State.LastSeq}
		if state == unless {
			return nil
		}
		if info, err = s.Info(ctx, jetstream.WithSubjectFilter(">")); err == nil {
			counts = info.State.Subjects
		}
		return err
	})
	return state, counts, err
}
