package command

import (
	"errors"
	"math"
	"time"

	"github.com/knell-broker/knell/internal/redis/rdb"
	"github.com/knell-broker/knell/notify"
)

func dumpCommands() []Spec {
	return []Spec{
		{"dump", 2, ReadOnly, Key("RO access"), dump, "key", "Returns a value in Redis' stored form."},
		{"restore", -4, Write | DenyOOM | Dangerous, Key("OW update"), restore, "key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]", "Creates a key from what DUMP returned, here or in Redis."},
	}
}

func dump(c *Call) error {
	k := c.DB.Read(c.Args[1])
	if !k.Exists() {
		return c.Null()
	}
	return c.Bulk(rdb.Dump(k.Value()))
}

type restoreOptions struct {
	replace         bool
	unit            timeUnit
	idle, frequency int64 // -1 if not given
}

func parseRestoreOptions(args [][]byte) (o restoreOptions, err error) {
	o = restoreOptions{unit: inMillis, idle: -1, frequency: -1}
	for ; len(args) > 0 && err == nil; args = args[1:] {
		switch {
		case Is(args[0], "replace"):
			o.replace = true
		case Is(args[0], "absttl"):
			o.unit = atMillis
		case len(args) > 1 && Is(args[0], "idletime") && o.frequency < 0:
			args = args[1:]
			if o.idle, err = ParseInt(args[0]); err == nil && o.idle < 0 {
				err = Errorf("Invalid IDLETIME value, must be >= 0")
			}
		case len(args) > 1 && Is(args[0], "freq") && o.idle < 0:
			args = args[1:]
			if o.frequency, err = ParseInt(args[0]); err == nil && (o.frequency < 0 || o.frequency > math.MaxUint8) {
				err = Errorf("Invalid FREQ value, must be >= 0 and <= 255")
			}
		default:
			err = ErrSyntax
		}
	}
	return o, err
}

func restore(c *Call) error {
	o, err := parseRestoreOptions(c.Args[4:])
	if err != nil {
		return err
	}
	k := c.DB.Write(c.Args[1])
	if k.Exists() && !o.replace {
		return Error("BUSYKEY Target key name already exists.")
	}
	deadline, err := ParseInt(c.Args[2])
	if deadline < 0 {
		err = Errorf("Invalid TTL value, must be >= 0")
	} else if deadline > 0 {
		deadline, err = c.parseDeadline(c.Args[2], o.unit, 1)
	}
	if err != nil {
		return err
	}
	v, err := rdb.Restore(c.Args[3])
	switch {
	case errors.As(err, new(rdb.Newer)):
		return Errorf("%v", err)
	case errors.Is(err, rdb.ErrTrailer):
		return Errorf("DUMP payload version or checksum are wrong")
	case err != nil:
		return Errorf("Bad data format")
	case deadline != 0 && deadline <= c.now():
		if k.Exists() {
			k.DeleteOverdue()
		}
		return c.OK()
	}
	vacate(&k, true)
	k = c.DB.Write(c.Args[1]) // afresh, so that its events tell nothing of the old key
	k.Store(v, deadline)
	if c.Settings.CountsUses && o.frequency >= 0 || !c.Settings.CountsUses && o.idle >= 0 {
		k.SetUse(time.Duration(min(o.idle, math.MaxInt32))*time.Second, int(o.frequency))
	}
	k.Notify(notify.Generic, "restore")
	return c.OK()
}
