package command

// These end a handler that has nothing more to do.

func (c *call) ok() error {
	c.out.OK()
	return nil
}

func (c *call) status(text string) error {
	c.out.Status(text)
	return nil
}

func (c *call) null() error {
	c.out.Null()
	return nil
}

func (c *call) integer(n int64) error {
	c.out.Int(n)
	return nil
}

func (c *call) count(n int) error { return c.integer(int64(n)) }

func (c *call) nullArray() error {
	c.out.NullArray()
	return nil
}

func (c *call) double(f float64) error {
	c.out.Double(f)
	return nil
}

func (c *call) flag(set bool) error {
	c.out.Flag(set)
	return nil
}

func (c *call) bulk(b []byte) error {
	c.out.Bulk(b)
	return nil
}

func (c *call) list(items []string) error {
	c.out.Strings(items)
	return nil
}

// These write an entry of a map.

func (c *call) pair(name, value string) {
	c.out.String(name)
	c.out.String(value)
}

func (c *call) number(name string, n int64) {
	c.out.String(name)
	c.out.Int(n)
}

func (c *call) replyStringSet(items []string) {
	c.out.Set(len(items))
	for _, item := range items {
		c.out.String(item)
	}
}
