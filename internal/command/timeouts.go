package command

import "math"

// parseTimeout turns seconds into a time in Unix milliseconds, or 0 for never.
func (c *Call) parseTimeout(arg []byte) (int64, error) {
	seconds, err := parseFloat(arg)
	if err != nil {
		return 0, Errorf("timeout is not a float or out of range")
	}
	if seconds*1000 >= math.MaxInt64 {
		return 0, Errorf("timeout is out of range")
	}
	return c.after(int64(max(math.Ceil(seconds*1000), -1)))
}

// ParseTimeoutMillis turns milliseconds into a time in Unix milliseconds, or 0 for never.
func (c *Call) ParseTimeoutMillis(arg []byte) (int64, error) {
	ms, err := ParseInt(arg)
	if err != nil {
		return 0, Errorf("timeout is not an integer or out of range")
	}
	return c.after(ms)
}

func (c *Call) after(ms int64) (int64, error) {
	switch {
	case ms < 0:
		return 0, Errorf("timeout is negative")
	case ms > math.MaxInt64-c.now():
		return 0, Errorf("timeout is out of range")
	case ms == 0:
		return 0, nil
	}
	return c.now() + ms, nil
}
