package command

import "math"

func databaseCommands() []Spec {
	return []Spec{
		{"dbsize", 1, ReadOnly | Fast, nil, dbSize, "", "Counts the keys in this database."},
		{"flushdb", -1, Write | Dangerous, nil, flushDB, "[ASYNC|SYNC]", "Deletes every key in this database."},
		{"flushall", -1, Write | Dangerous, nil, flushAll, "[ASYNC|SYNC]", "Deletes every key in every database."},
		{"swapdb", 3, Write | Fast | Dangerous, nil, swapDB, "index1 index2", "Makes two databases trade keys."},
	}
}

func dbSize(c *Call) error { return c.Count(c.DB.Len()) }

// checkFlush accepts either mode, since a flush takes constant time in both.
func (c *Call) checkFlush() error {
	if len(c.Args) == 1 || len(c.Args) == 2 && (Is(c.Args[1], "async") || Is(c.Args[1], "sync")) {
		return nil
	}
	return ErrSyntax
}

func flushDB(c *Call) error {
	if err := c.checkFlush(); err != nil {
		return err
	}
	c.DB.Flush()
	c.Host.InvalidateAll()
	return c.OK()
}

func flushAll(c *Call) error {
	if err := c.checkFlush(); err != nil {
		return err
	}
	for i := range c.Keyspace.Databases() {
		if db := c.Keyspace.DB(i); db.Len() > 0 {
			db.Flush()
		}
	}
	c.Host.InvalidateAll()
	return c.OK()
}

func swapDB(c *Call) error {
	first, err := parseIntIn(c.Args[1], math.MinInt32, math.MaxInt32)
	if err != nil {
		return Errorf("invalid first DB index")
	}
	second, err := parseIntIn(c.Args[2], math.MinInt32, math.MaxInt32)
	if err != nil {
		return Errorf("invalid second DB index")
	}
	a, err := c.numberedDB(first)
	if err != nil {
		return err
	}
	b, err := c.numberedDB(second)
	if err != nil {
		return err
	}
	if a != b {
		a.Swap(b)
		c.Host.InvalidateAll()
	}
	return c.OK()
}
