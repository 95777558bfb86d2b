package config

import (
	"math"
	"strconv"
	"strings"
)

// outputTotal is maxmemory-clients: a size, or a percentage of maxmemory.
type outputTotal struct{ c *Config }

func (v outputTotal) String() string {
	if v.c.outputShare > 0 {
		return strconv.Itoa(v.c.outputShare) + "%"
	}
	return strconv.FormatInt(v.c.MaxOutput, 10)
}

func (v outputTotal) Set(s string) error {
	v.c.outputShare, v.c.MaxOutput = 0, 0
	percent, isShare := strings.CutSuffix(s, "%")
	if !isShare {
		return size{&v.c.MaxOutput, 0, math.MaxInt64}.Set(s)
	}
	err := integer{&v.c.outputShare, 0, 100}.Set(percent)
	v.c.applyOutputShare()
	return err
}

// dataLimit is maxmemory, which maxmemory-clients may follow.
type dataLimit struct {
	size
	c *Config
}

func (v dataLimit) Set(s string) error {
	err := v.size.Set(s)
	v.c.applyOutputShare()
	return err
}

func (c *Config) applyOutputShare() {
	if c.outputShare > 0 {
		c.MaxOutput = c.MaxMemory / 100 * int64(c.outputShare)
	}
}
