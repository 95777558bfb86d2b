package natslog

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/knell-broker/knell/internal/replicaset"
)

// partSize bounds what is in flight. The client would send a single object as
// fast as it could read it, and could not resume it after an election.
const partSize = 4 << 20

func partName(name string, part int64) string { return fmt.Sprintf("%s/%d", name, part) }

func objectStream(bucket string) string { return "OBJ_" + bucket }

// Upload reads each part back, since the client's retries can reorder an
// object's chunks and only a reader would notice.
func (l *Log) Upload(ctx context.Context, data io.Reader) (o replicaset.Object, err error) {
	o.Name = rand.Text()
	if o.Floor, err = l.prepareStore(ctx); err != nil {
		return o, err
	}
	defer func() {
		if err != nil { // it may have taken the room that the log needs
			_ = l.Remove(ctx, o.Name) // or else the next snapshot does
		}
	}()
	for buf := make([]byte, partSize); ; {
		n, err := io.ReadFull(data, buf)
		if errors.Is(err, io.EOF) {
			return o, nil
		} else if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return o, err
		}
		name := partName(o.Name, o.Size/partSize)
		if err := l.withStore(ctx, func(ctx context.Context, store jetstream.ObjectStore) error {
			meta := jetstream.ObjectMeta{Name: name, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(min(l.MaxMessage(), 128<<10))}}
			_, err := store.Put(ctx, meta, bytes.NewReader(buf[:n]))
			if err == nil {
				_, err = fetch(ctx, store, name) // which checks its digest
			}
			return explainLimit(err)
		}); err != nil {
			return o, err
		}
		o.Size += int64(n)
	}
}

// prepareStore makes the object store if need be, and returns where it ends.
func (l *Log) prepareStore(ctx context.Context) (floor uint64, err error) {
	err = l.bulk.do(ctx, "create "+l.bucket(), func(ctx context.Context, c *connection) error {
		s, err := c.js.Stream(ctx, objectStream(l.bucket()))
		if err == nil {
			floor = s.CachedInfo().State.LastSeq
		} else if errors.Is(err, jetstream.ErrStreamNotFound) {
			_, err = c.js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{
				Bucket: l.bucket(), Description: "The snapshots of a Knell replica set", Storage: jetstream.FileStorage, Replicas: l.Copies(),
			})
		}
		return explainLimit(err)
	})
	return floor, err
}

// parts lists the store by snapshot.
func (l *Log) parts(ctx context.Context) (map[string][]*jetstream.ObjectInfo, error) {
	var all []*jetstream.ObjectInfo
	err := l.withStore(ctx, func(ctx context.Context, store jetstream.ObjectStore) (err error) {
		if all, err = store.List(ctx); errors.Is(err, jetstream.ErrNoObjectsFound) {
			return nil
		}
		return err
	})
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		return nil, nil
	}
	parts := map[string][]*jetstream.ObjectInfo{}
	for _, part := range all {
		name := path.Dir(part.Name)
		parts[name] = append(parts[name], part)
	}
	return parts, err
}

// Objects lists the snapshots that have any part.
func (l *Log) Objects(ctx context.Context) ([]string, error) {
	parts, err := l.parts(ctx)
	return slices.Collect(maps.Keys(parts)), err
}

// Remove purges each part before it deletes it, since deleting needs room.
func (l *Log) Remove(ctx context.Context, name string) error {
	parts, err := l.parts(ctx)
	for _, part := range parts[name] {
		err = cmp.Or(err, l.bulk.do(ctx, "clear "+l.bucket(), func(ctx context.Context, c *connection) error {
			s, err := c.js.Stream(ctx, objectStream(l.bucket()))
			if err != nil {
				return err
			}
			if err := s.Purge(ctx, jetstream.WithPurgeSubject("$O."+l.bucket()+".C."+part.NUID)); err != nil {
				return err
			}
			store, err := c.js.ObjectStore(ctx, l.bucket())
			if err != nil {
				return err
			}
			return store.Delete(ctx, part.Name)
		}))
	}
	return err
}

// withStore tries a few times, so that one mishap does not waste a whole snapshot.
func (l *Log) withStore(ctx context.Context, use func(context.Context, jetstream.ObjectStore) error) error {
	for try := 1; ; try++ {
		err := l.bulk.do(ctx, "use "+l.bucket(), func(ctx context.Context, c *connection) error {
			store, err := c.js.ObjectStore(ctx, l.bucket())
			if err != nil {
				return err
			}
			return use(ctx, store)
		})
		if err == nil || try == 3 {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(250 * time.Millisecond): // a direct get may have asked a copy that is behind
		}
	}
}

// fetch returns when ctx is done. The client's own read goes on until its deadline.
func fetch(ctx context.Context, store jetstream.ObjectStore, name string) ([]byte, error) {
	var data []byte
	done := make(chan error, 1)
	go func() {
		var err error
		data, err = store.GetBytes(ctx, name)
		done <- err
	}()
	select {
	case err := <-done:
		return data, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Download fetches a part at a time, as it is read.
func (l *Log) Download(ctx context.Context, o replicaset.Object) io.Reader {
	var parts []io.Reader
	for part := int64(0); part*partSize < o.Size; part++ {
		parts = append(parts, &lazy{fetch: func() (data []byte, err error) {
			err = l.withStore(ctx, func(ctx context.Context, store jetstream.ObjectStore) (err error) {
				data, err = fetch(ctx, store, partName(o.Name, part))
				return err
			})
			return data, err
		}})
	}
	return io.MultiReader(parts...)
}

type lazy struct {
	fetch func() ([]byte, error)
	data  *bytes.Reader
}

func (r *lazy) Read(buf []byte) (int, error) {
	if r.data == nil {
		data, err := r.fetch()
		if err != nil {
			return 0, err
		}
		r.data = bytes.NewReader(data)
	}
	return r.data.Read(buf)
}
