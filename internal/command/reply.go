package command

// These end a handler that has nothing more to do.

func (c *Call) OK() error {
	c.Out.OK()
	return nil
}

func (c *Call) Status(text string) error {
	c.Out.Status(text)
	return nil
}

func (c *Call) Null() error {
	c.Out.Null()
	return nil
}

func (c *Call) Integer(n int64) error {
	c.Out.Int(n)
	return nil
}

func (c *Call) Count(n int) error { return c.Integer(int64(n)) }

func (c *Call) NullArray() error {
	c.Out.NullArray()
	return nil
}

func (c *Call) double(f float64) error {
	c.Out.Double(f)
	return nil
}

func (c *Call) flag(set bool) error {
	c.Out.Flag(set)
	return nil
}

func (c *Call) Bulk(b []byte) error {
	c.Out.Bulk(b)
	return nil
}

func (c *Call) List(items []string) error {
	c.Out.Strings(items)
	return nil
}

// These write an entry of a map.

func (c *Call) Pair(name, value string) {
	c.Out.String(name)
	c.Out.String(value)
}

func (c *Call) Number(name string, n int64) {
	c.Out.String(name)
	c.Out.Int(n)
}

func (c *Call) StringSet(items []string) {
	c.Out.Set(len(items))
	for _, item := range items {
		c.Out.String(item)
	}
}
