package command

import "math"

func databaseCommands() []spec {
	return []spec{
		{"dbsize", 1, readonly | fast, nil, dbSize, "", "Counts the keys in this database."},
		{"flushdb", -1, write | dangerous, nil, flushDB, "[ASYNC|SYNC]", "Deletes every key in this database."},
		{"flushall", -1, write | dangerous, nil, flushAll, "[ASYNC|SYNC]", "Deletes every key in every database."},
		{"swapdb", 3, write | fast | dangerous, nil, swapDB, "index1 index2", "Makes two databases trade keys."},
	}
}

func dbSize(c *call) error { return c.count(c.db.Len()) }

// checkFlush accepts either mode, since a flush takes constant time in both.
func (c *call) checkFlush() error {
	if len(c.args) == 1 || len(c.args) == 2 && (is(c.args[1], "async") || is(c.args[1], "sync")) {
		return nil
	}
	return errSyntax
}

func flushDB(c *call) error {
	if err := c.checkFlush(); err != nil {
		return err
	}
	c.db.Flush()
	c.invalidateAll()
	return c.ok()
}

func flushAll(c *call) error {
	if err := c.checkFlush(); err != nil {
		return err
	}
	for i := range c.keys.Databases() {
		if db := c.keys.DB(i); db.Len() > 0 {
			db.Flush()
		}
	}
	c.invalidateAll()
	return c.ok()
}

func swapDB(c *call) error {
	first, err := parseIntIn(c.args[1], math.MinInt32, math.MaxInt32)
	if err != nil {
		return errorf("invalid first DB index")
	}
	second, err := parseIntIn(c.args[2], math.MinInt32, math.MaxInt32)
	if err != nil {
		return errorf("invalid second DB index")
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
		c.invalidateAll()
	}
	return c.ok()
}
