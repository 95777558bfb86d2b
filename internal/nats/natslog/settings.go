package natslog

import (
	"context"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/replicaset"
)

// CheckSettings looks at whichever of the two streams exist.
func (l *Log) CheckSettings(ctx context.Context) error {
	return l.bulk.do(ctx, "check the set's streams", func(ctx context.Context, c *connection) error {
		for _, name := range []string{l.stream(), objectStream(l.bucket())} {
			info, err := l.describe(ctx, c, name)
			if info != nil {
				err = checkSettings(&info.Config)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// checkSettings returns a *replicaset.Damage that names the first setting under which
// a stream can lose data, and the remedy.
func checkSettings(c *jetstream.StreamConfig) error {
	edit := func(flag string) string { return "run: nats stream edit " + c.Name + " " + flag }
	const remake = "delete the stream while the primary is running or before the set begins, and Knell makes it again"
	var flaw, remedy string
	switch {
	case c.Storage != jetstream.FileStorage:
		flaw, remedy = "memory storage, which does not outlive NATS", remake
	case c.PersistMode == jetstream.AsyncPersistMode:
		flaw, remedy = "persist_mode async, which acknowledges a message before it is written", remake
	case c.Retention != jetstream.LimitsPolicy:
		flaw, remedy = "interest or work-queue retention, which removes messages by itself", remake
	case c.Sealed:
		flaw, remedy = "been sealed, so it takes no messages", remake
	case c.Mirror != nil, len(c.Sources) > 0, c.SubjectTransform != nil:
		flaw, remedy = "a mirror, sources or a subject transform, so it does not hold just what Knell writes", remake
	case c.SubjectDeleteMarkerTTL > 0:
		flaw, remedy = "subject_delete_marker_ttl, under which NATS adds messages of its own", remake
	case c.NoAck:
		flaw, remedy = "no_ack, so no write is confirmed", edit("--ack")
	case c.MaxAge > 0:
		flaw, remedy = "max_age, which removes messages that are still needed", edit("--max-age=0")
	case c.MaxMsgsPerSubject > 0:
		flaw, remedy = "max_msgs_per_subject, which removes messages that are still needed", edit("--max-msgs-per-subject=-1")
	case c.Discard == jetstream.DiscardOld && (c.MaxBytes > 0 || c.MaxMsgs > 0):
		flaw, remedy = "discard old with max_bytes or max_msgs, which removes messages that are still needed", edit("--discard=new")
	case c.MaxMsgSize > 0:
		flaw, remedy = "max_msg_size, which would refuse a large write", edit("--max-msg-size=-1")
	default:
		return nil
	}
	return &replicaset.Damage{Unfit: true, Reason: fmt.Sprintf("the stream %s has %s; %s", c.Name, flaw, remedy)}
}
