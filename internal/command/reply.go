package command

// The methods that return an error always return nil, so that a handler can end
// with one of them.

// OK replies OK.
func (c *Call) OK() error {
	c.Out.OK()
	return nil
}

// Status replies with a line of text.
func (c *Call) Status(text string) error {
	c.Out.Status(text)
	return nil
}

// Null replies nil.
func (c *Call) Null() error {
	c.Out.Null()
	return nil
}

// Integer replies with a number.
func (c *Call) Integer(n int64) error {
	c.Out.Int(n)
	return nil
}

// Count is Integer for an int.
func (c *Call) Count(n int) error { return c.Integer(int64(n)) }

// NullArray replies nil where an array was expected.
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

// Bulk replies with a string.
func (c *Call) Bulk(b []byte) error {
	c.Out.Bulk(b)
	return nil
}

// List replies with an array of strings.
func (c *Call) List(items []string) error {
	c.Out.Strings(items)
	return nil
}

// Pair writes an entry of a map, whose value is a string.
func (c *Call) Pair(name, value string) {
	c.Out.String(name)
	c.Out.String(value)
}

// Number writes an entry of a map, whose value is a number.
func (c *Call) Number(name string, n int64) {
	c.Out.String(name)
	c.Out.Int(n)
}

// StringSet writes a set of strings.
func (c *Call) StringSet(items []string) {
	c.Out.Set(len(items))
	for _, item := range items {
		c.Out.String(item)
	}
}
