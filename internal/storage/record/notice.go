package record

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/knell-broker/knell/notify"
)

// Notices is a series of events, with only as much of each as a channel tells:
//
//	class, name, database, key
//
// The database is stored plus one. 0 stands for the database and key of the notice before.
type Notices struct {
	Bytes []byte

	db, keyAt int // of the last notice that has them
	keyLen    int
}

// Add appends a notice.
func (n *Notices) Add(e *notify.Event) {
	same := len(n.Bytes) > 0 && n.db == e.DB && bytes.Equal(n.Bytes[n.keyAt:][:n.keyLen], e.Key)
	n.Bytes = appendBytes(binary.AppendUvarint(n.Bytes, uint64(e.Class)), e.Name)
	if same {
		n.Bytes = append(n.Bytes, 0)
		return
	}
	n.Bytes = appendBytes(binary.AppendUvarint(n.Bytes, uint64(e.DB)+1), e.Key)
	n.db, n.keyAt, n.keyLen = e.DB, len(n.Bytes)-len(e.Key), len(e.Key)
}

// Notice decodes the next notice into e, which must hold the one before.
func (d *Decoder) Notice(e *notify.Event) error {
	e.Class, e.Name = notify.Flags(d.upTo(math.MaxUint16)), d.word()
	if db := d.upTo(math.MaxInt32); db > 0 {
		e.DB, e.Key = int(db-1), d.Bytes()
	}
	return d.Done()
}
