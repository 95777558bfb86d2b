package command

import (
	"bytes"
	"math"
	"strconv"

	"github.com/knell-broker/knell/internal/data/collection"
)

type streamID = collection.ID

const errStreamID Error = "ERR Invalid stream ID specified as stream command argument"

// parseID reads ms-seq, or ms alone, which then gets the sequence number given.
func parseID(arg []byte, missingSeq uint64) (id streamID, err error) {
	number := func(b []byte) uint64 {
		n, bad := strconv.ParseUint(string(bytes.TrimPrefix(bytes.TrimLeft(b, " "), []byte("+"))), 10, 64)
		if bad != nil {
			err = errStreamID
		}
		return n
	}
	ms, seq, whole := bytes.Cut(arg, []byte("-"))
	id = (streamID{Ms: number(ms), Seq: missingSeq})
	if whole {
		id.Seq = number(seq)
	}
	return id, err
}

// parseAnyID also reads - and +, the first and last IDs that there can be.
func parseAnyID(arg []byte, missingSeq uint64) (streamID, error) {
	switch string(arg) {
	case "-":
		return streamID{}, nil
	case "+":
		return collection.MaxID, nil
	}
	return parseID(arg, missingSeq)
}

// parseStart reads the first ID of a range, which a ( in front leaves out.
func parseStart(arg []byte) (streamID, error) {
	if len(arg) < 2 || arg[0] != '(' {
		return parseAnyID(arg, 0)
	}
	id, err := parseID(arg[1:], 0)
	if err == nil && id == collection.MaxID {
		err = Errorf("invalid start ID for the interval")
	}
	return id.Next(), err
}

func parseEnd(arg []byte) (streamID, error) {
	if len(arg) < 2 || arg[0] != '(' {
		return parseAnyID(arg, math.MaxUint64)
	}
	id, err := parseID(arg[1:], math.MaxUint64)
	if err == nil && id == (streamID{}) {
		err = Errorf("invalid end ID for the interval")
	}
	return id.Prev(), err
}

func parseIDs(args [][]byte) (ids []streamID, err error) {
	ids = make([]streamID, len(args))
	for i := 0; i < len(args) && err == nil; i++ {
		ids[i], err = parseID(args[i], 0)
	}
	return ids, err
}

func (c *Call) replyID(id streamID) {
	var text [41]byte
	c.Out.Bulk(id.Append(text[:0]))
}
