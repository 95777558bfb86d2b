package command

import (
	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
)

func fieldDeadlineCommands() []Spec {
	const fields, set = " FIELDS numfields field...", Write | DenyOOM | Fast
	const options = " [NX|XX|GT|LT]" + fields
	update, access := Key("RW update"), Key("RO access")
	return []Spec{
		{"hexpire", -6, set, update, hexpire(inSeconds), "key seconds" + options, "Makes fields expire in some seconds."},
		{"hpexpire", -6, set, update, hexpire(inMillis), "key milliseconds" + options, "Makes fields expire in some milliseconds."},
		{"hexpireat", -6, set, update, hexpire(atSeconds), "key unix-time-seconds" + options, "Makes fields expire at a Unix time."},
		{"hpexpireat", -6, set, update, hexpire(atMillis), "key unix-time-milliseconds" + options, "Makes fields expire at a Unix time in milliseconds."},
		{"httl", -5, ReadOnly | Fast, access, httl(inSeconds), "key" + fields, "Returns the seconds that fields have left."},
		{"hpttl", -5, ReadOnly | Fast, access, httl(inMillis), "key" + fields, "Returns the milliseconds that fields have left."},
		{"hexpiretime", -5, ReadOnly | Fast, access, httl(atSeconds), "key" + fields, "Returns fields' deadlines as Unix times."},
		{"hpexpiretime", -5, ReadOnly | Fast, access, httl(atMillis), "key" + fields, "Returns fields' deadlines as Unix times in milliseconds."},
		{"hpersist", -5, Write | Fast, update, hpersist, "key" + fields, "Removes fields' deadlines."},
	}
}

// What these commands answer for each field.
const (
	noSuchField  = -2
	noDeadline   = -1
	fieldSkipped = 0
	fieldChanged = 1
	fieldDeleted = 2
)

const errFieldCount Error = "ERR Number of fields must be a positive integer"

func parseFields(args [][]byte, badCount Error) ([][]byte, error) {
	if !Is(args[0], "fields") {
		return nil, Errorf("Mandatory argument FIELDS is missing or not at the right position")
	}
	n, err := ParseAtLeast(args[1], 1, badCount)
	if err == nil && n != int64(len(args)-2) {
		err = Errorf("The `numfields` parameter must match the number of arguments")
	}
	return args[2:], err
}

// latestFieldDeadline is the most that Redis' commands accept. It keeps the top
// two bits of a stored deadline in reserve.
const latestFieldDeadline = collection.MaxFieldDeadline >> 2

func (c *Call) parseFieldDeadline(unit timeUnit) (int64, error) {
	if n, err := ParseInt(c.Args[2]); err == nil && n < 0 {
		return 0, Errorf("invalid expire time, must be >= 0")
	}
	deadline, err := c.parseDeadline(c.Args[2], unit, 0)
	if deadline > latestFieldDeadline {
		err = c.badDeadline()
	}
	return deadline, err
}

func hexpire(unit timeUnit) func(*Call) error {
	return func(c *Call) error {
		k, err := c.write(c.Args[1], keyspace.Hash)
		if err != nil {
			return err
		}
		deadline, err := c.parseFieldDeadline(unit)
		if err != nil {
			return err
		}
		var cond expireCondition
		rest := c.Args[3:]
		if cond.add(rest[0]) {
			rest = rest[1:]
		}
		fields, err := parseFields(rest, "ERR Parameter `numFields` should be greater than 0")
		if err != nil {
			return err
		}

		edit, result := collection.Edit{Op: collection.FieldDeadline, N: deadline}, fieldChanged
		if deadline <= c.now() {
			edit, result = collection.Edit{Op: collection.DeleteField}, fieldDeleted
		}
		return c.editFields(&k, fields, edit, "hexpire", func(current int64) int {
			if cond.allows(current, deadline) {
				return result
			}
			return fieldSkipped
		})
	}
}

func hpersist(c *Call) error {
	k, err := c.write(c.Args[1], keyspace.Hash)
	if err != nil {
		return err
	}
	fields, err := parseFields(c.Args[2:], errFieldCount)
	if err != nil {
		return err
	}
	return c.editFields(&k, fields, collection.Edit{Op: collection.FieldDeadline}, "hpersist", func(current int64) int {
		if current == 0 {
			return noDeadline
		}
		return fieldChanged
	})
}

// editFields answers for each field as decide does, given its deadline, and
// edits those whose answer is positive. event announces an edit that keeps them.
func (c *Call) editFields(k *keyspace.Key, fields [][]byte, edit collection.Edit, event string, decide func(current int64) int) error {
	var edited [][]byte
	c.Out.Array(len(fields))
	for _, field := range fields {
		result := noSuchField
		if h := as[collection.Hash](k); h.Has(field) {
			result = decide(h.Deadline(field))
		}
		c.Out.Count(result)
		if result > 0 {
			edit.Name, edited = field, append(edited, field)
			k.Edit(edit)
		}
	}
	switch {
	case edited == nil:
	case edit.Op == collection.DeleteField:
		k.NotifyOverdueFields(edited)
		if k.Value().Object.Len() == 0 {
			k.DeleteOverdue()
		}
	default:
		k.NotifyFields(event, edited, edit.N)
	}
	return nil
}

func httl(unit timeUnit) func(*Call) error {
	return reading(keyspace.Hash, func(c *Call, h *collection.Hash) error {
		fields, err := parseFields(c.Args[2:], errFieldCount)
		if err != nil {
			return err
		}
		origin, step := unit.scale(c.now())
		c.Out.Array(len(fields))
		for _, field := range fields {
			switch deadline := h.Deadline(field); {
			case !h.Has(field):
				c.Out.Int(noSuchField)
			case deadline == 0:
				c.Out.Int(noDeadline)
			default:
				c.Out.Int((deadline - origin + step - 1) / step) // rounded up, unlike TTL
			}
		}
		return nil
	})
}
