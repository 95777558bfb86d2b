package replicaset

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/knell-broker/knell/internal/feed/backlog"
	"github.com/knell-broker/knell/internal/storage/record"
)

const (
	version    = 2
	headerSize = 22

	oldestVersion    = 1
	oldestHeaderSize = 14
)

// kind is what a message holds. The numbers are stored, so they never change.
type kind byte

const (
	kindChanges  kind = 1
	kindPart     kind = 2
	kindClaim    kind = 3 // a lease
	kindRelease  kind = 4
	kindFeed     kind = 5
	kindSnapshot kind = 6
	kindBreak    kind = 7 // a Snapshot with no object
)

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Place is a point in the log, just after a message.
type Place struct {
	Position uint64 `json:"position"`
	Chain    uint32 `json:"chain"`  // shows whether the next message follows the same past
	Offset   int64  `json:"offset"` // the bytes in all messages so far

	// Break is the offset of the newest break, or 0. Offsets go on counting across
	// a break, but positions on its two sides cannot be compared.
	Break int64 `json:"break,omitempty"`
}

func (p Place) after(m []byte) Place {
	return Place{p.Position + 1, crc32.Checksum(m, castagnoli), p.Offset + int64(len(m)), p.Break}
}

// compose returns the message that goes at this place.
func (p Place) compose(set, term uint64, k kind, body []byte) []byte {
	m := le.AppendUint64(make([]byte, 0, headerSize+len(body)), set)
	m = le.AppendUint32(append(m, version, byte(k)), p.Chain)
	return append(le.AppendUint64(m, term), body...)
}

// message is what a position holds. Its other methods need hasHeader to be true.
type message []byte

func (m message) hasHeader() bool { return len(m) >= oldestHeaderSize && len(m) >= m.headerSize() }

func (m message) headerSize() int {
	if m[8] == version {
		return headerSize
	}
	return oldestHeaderSize
}

func (m message) set() uint64   { return le.Uint64(m) }
func (m message) kind() kind    { return kind(m[9]) }
func (m message) chain() uint32 { return le.Uint32(m[10:]) }
func (m message) body() []byte  { return m[m.headerSize():] }

// term returns 0 if the message's version has none.
func (m message) term() uint64 {
	if m[8] != version {
		return 0
	}
	return le.Uint64(m[oldestHeaderSize:])
}

func (m message) checkVersion() error {
	if m[8] < oldestVersion || m[8] > version {
		return Fatal{fmt.Errorf("the set's log has format version %d, and this Knell reads versions %d to %d: use a newer Knell", m[8], oldestVersion, version)}
	}
	return nil
}

// lease is the right to append, as a claim states it.
type lease struct {
	Holder Server        `json:"holder"`
	Length time.Duration `json:"nanoseconds"`
}

// release ends a lease early. For a while only the successor may claim, or if
// none is named, anyone but the holder.
type release struct {
	Successor string        `json:"successor"` // an ID
	Grace     time.Duration `json:"nanoseconds"`
}

// Snapshot describes a stored copy of the state that the log had built up to a
// place.
type Snapshot struct {
	Place     Place         `json:"place"`
	Lease     lease         `json:"lease"`
	Object    Object        `json:"object"`
	LastEvent uint64        `json:"last_event"`
	Feed      backlog.State `json:"feed"` // as of the announcement

	// Backlog is how many bytes at the object's end are records of undelivered events.
	Backlog int64 `json:"backlog,omitempty"`
}

func encode[T lease | release | backlog.State | Snapshot | Peer](v T) []byte {
	body, _ := json.Marshal(v) // none of these can fail
	return body
}

func appendRecord(buf []byte, r *record.Commit) []byte {
	buf = binary.AppendUvarint(binary.AppendUvarint(buf, r.LastEvent), uint64(r.Count))
	for _, part := range [...][]byte{r.Events, r.Effects, r.Notices} {
		buf = append(binary.AppendUvarint(buf, uint64(len(part))), part...)
	}
	return buf
}

func parseRecords(records []record.Commit, body []byte) ([]record.Commit, error) {
	for in := (record.Decoder{Rest: body}); len(in.Rest) > 0; {
		r := record.Commit{LastEvent: in.Number(), Count: in.Length(), Events: in.Bytes(), Effects: in.Bytes(), Notices: in.Bytes()}
		if err := in.Done(); err != nil {
			return nil, err
		}
		records = append(records, r)
	}
	return records, nil
}
