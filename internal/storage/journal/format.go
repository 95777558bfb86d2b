// Package journal is the append-only log on disk that makes a single server
// durable. Each record is one commit: its effects, which are the changes to the
// data, and the events that it added to the feed.
//
// A record is atomic, and has a position that counts from 1. Appending never
// waits. Whoever then waits for a position writes everything that is pending,
// so concurrent commits share one write and one sync. A failed write is tried
// again. A failed sync is permanent, since the system may have dropped the
// pages that it could not write.
//
// The log is a series of segment files, named for their first position. With
// integers little-endian and each CRC a CRC-32C, a segment is
//
//	"KNELLJNL", u32 version, u32 flags, u64 ID, u64 origin, u64 first position, u32 CRC
//
// and then records:
//
//	u64 length of the body, u64 position, u32 CRC of the body, u32 CRC of these three
//	body: uvarint last event's number, uvarint events, uvarint their length, events, effects
//
// Versions 1 and 2 have this layout. Version 2 may hold kinds of effect and event
// that version 1 lacks, so nothing is appended to a segment of version 1.
//
// The flag 1 marks a segment that is behind a snapshot and has been stripped to
// its events. A segment has the suffix .new until it and the one before it have
// been synced. Nothing in it counts as synced until then, so a segment can
// begin without anyone waiting for the disk.
//
// A Journal is safe for concurrent use.
package journal

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/storage/record"
)

const (
	magic   = "KNELLJNL"
	version = 2

	segmentHeaderSize = 44
	frameSize         = 24

	flagStripped = 1
	newSuffix    = ".new"
)

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func checksum(b []byte) uint32 { return crc32.Checksum(b, castagnoli) }

// Identity ties a journal's segments to each other and to their snapshots.
type Identity struct {
	ID     uint64 // random
	Origin uint64 // the checksum of the snapshot before position 1, or 0 if the data began empty
}

// segment describes one file.
type segment struct {
	first, last uint64 // positions; last is first-1 while it is empty
	lastEvent   uint64 // in it, or 0
	size        int64
	eventBytes  int64 // about what is left of it when it is stripped
	version     uint32
	stripped    bool
	unconfirmed bool // it has the suffix
}

func newSegment(first uint64) segment {
	return segment{first: first, last: first - 1, size: segmentHeaderSize, version: version}
}

// strippedSize is about what a record takes once it is stripped to its events.
func strippedSize(r *record.Commit) int64 {
	if r.Count == 0 {
		return 0
	}
	return int64(frameSize + binary.MaxVarintLen64 + len(r.Events))
}

func (s *segment) name() string {
	name := fmt.Sprintf("journal-%020d.log", s.first)
	if s.unconfirmed {
		name += newSuffix
	}
	return name
}

// parseName reports whether a file is a segment.
func parseName(name string) (s segment, ok bool) {
	digits, _, _ := strings.Cut(strings.TrimPrefix(name, "journal-"), ".")
	first, err := strconv.ParseUint(digits, 10, 63)
	s = segment{first: first, last: first - 1, unconfirmed: strings.HasSuffix(name, newSuffix)}
	return s, err == nil && first > 0 && s.name() == name
}

// IsSegment reports whether a file in a data directory is part of a journal.
func IsSegment(name string) bool {
	_, ok := parseName(name)
	return ok
}

func (s *segment) header(id Identity) []byte {
	var flags uint32
	if s.stripped {
		flags = flagStripped
	}
	b := le.AppendUint32(le.AppendUint32([]byte(magic), s.version), flags)
	b = le.AppendUint64(le.AppendUint64(le.AppendUint64(b, id.ID), id.Origin), s.first)
	return le.AppendUint32(b, checksum(b))
}

// appendRecord leaves the checksums to seal, which can run outside any lock.
func appendRecord(buf []byte, r *record.Commit) []byte {
	start := len(buf)
	buf = le.AppendUint64(le.AppendUint64(le.AppendUint64(buf, 0), r.Position), 0)
	buf = binary.AppendUvarint(buf, r.LastEvent)
	buf = binary.AppendUvarint(buf, uint64(r.Count))
	buf = binary.AppendUvarint(buf, uint64(len(r.Events)))
	buf = append(append(buf, r.Events...), r.Effects...)
	le.PutUint64(buf[start:], uint64(len(buf)-start-frameSize))
	return buf
}

func seal(records []byte) {
	for len(records) > 0 {
		end := frameSize + le.Uint64(records)
		le.PutUint32(records[16:], checksum(records[frameSize:end]))
		le.PutUint32(records[20:], checksum(records[:20]))
		records = records[end:]
	}
}

// frame is the fixed part of a record.
type frame []byte

func (f frame) length() uint64   { return le.Uint64(f) }
func (f frame) position() uint64 { return le.Uint64(f[8:]) }
func (f frame) bodySum() uint32  { return le.Uint32(f[16:]) }
func (f frame) intact() bool     { return le.Uint32(f[20:]) == checksum(f[:20]) }

func parseBody(body []byte, r *record.Commit) bool {
	var fields [3]uint64
	for i := range fields {
		value, n := binary.Uvarint(body)
		if n <= 0 {
			return false
		}
		fields[i], body = value, body[n:]
	}
	lastEvent, count, length := fields[0], fields[1], fields[2]
	if length > uint64(len(body)) || count > length || count > lastEvent {
		return false
	}
	r.LastEvent, r.Count, r.Events, r.Effects = lastEvent, int(count), body[:length], body[length:]
	return true
}

// Damage is a place in a file that is not as it was written.
type Damage struct {
	Name, Path string
	Offset     int64
	Reason     string
	Bytes      int64 // from there to the end
	torn       bool  // a crash in mid-write could have left this
}

func (d *Damage) Error() string {
	return fmt.Sprintf("%s is damaged at offset %d: %s", d.Path, d.Offset, d.Reason)
}
