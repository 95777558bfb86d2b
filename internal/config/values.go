package config

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/notify"
)

// value reads and prints one field of a Config. Error texts are Redis' where
// Redis has the same kind of setting.
type value interface {
	Set(s string) error
	String() string
}

type text struct {
	p     *string
	check func(string) error // may be nil
}

func (v text) String() string { return *v.p }

func (v text) Set(s string) error {
	if v.check != nil {
		if err := v.check(s); err != nil {
			return err
		}
	}
	*v.p = s
	return nil
}

// words is a list of one or more words.
type words struct{ p *[]string }

func (v words) String() string { return strings.Join(*v.p, " ") }

func (v words) Set(s string) error {
	*v.p = strings.Fields(s)
	if len(*v.p) == 0 {
		return errors.New("argument must not be empty")
	}
	return nil
}

// patterns is words, of which there may be none.
type patterns struct{ words }

func (v patterns) Set(s string) error {
	*v.p = strings.Fields(s)
	return nil
}

type choice struct {
	p       *string
	options []string
}

func (v choice) String() string { return *v.p }

func (v choice) Set(s string) error {
	s = strings.ToLower(s)
	if !slices.Contains(v.options, s) {
		return errors.New("argument(s) must be one of the following: " + strings.Join(v.options, ", "))
	}
	*v.p = s
	return nil
}

type yesNo struct{ p *bool }

func (v yesNo) String() string {
	if *v.p {
		return "yes"
	}
	return "no"
}

func (v yesNo) Set(s string) error {
	*v.p = strings.EqualFold(s, "yes")
	if !*v.p && !strings.EqualFold(s, "no") {
		return errors.New("argument must be 'yes' or 'no'")
	}
	return nil
}

type integer struct {
	p        *int
	min, max int
}

func (v integer) String() string { return strconv.Itoa(*v.p) }

func (v integer) Set(s string) error {
	n, ok := resp.ParseInt([]byte(s))
	if !ok {
		return errors.New("argument couldn't be parsed into an integer")
	}
	*v.p = int(n)
	return checkRange(n, int64(v.min), int64(v.max))
}

func checkRange(n, least, most int64) error {
	if n < least || n > most {
		return fmt.Errorf("argument must be between %d and %d inclusive", least, most)
	}
	return nil
}

// size is a number of bytes, with an optional unit.
type size struct {
	p        *int64
	min, max int64
}

func (v size) String() string { return strconv.FormatInt(*v.p, 10) }

func (v size) Set(s string) error {
	var ok bool
	*v.p, ok = parseSize(s)
	if !ok {
		return errors.New("argument must be a memory value")
	}
	return checkRange(*v.p, v.min, v.max)
}

var units = map[string]int64{"": 1, "b": 1, "k": 1e3, "kb": 1 << 10, "m": 1e6, "mb": 1 << 20, "g": 1e9, "gb": 1 << 30}

func parseSize(s string) (int64, bool) {
	unit := strings.TrimLeft(s, "0123456789")
	n, err := strconv.ParseInt(s[:len(s)-len(unit)], 10, 64)
	scale := units[strings.ToLower(unit)]
	return n * scale, err == nil && scale > 0 && n <= math.MaxInt64/scale
}

type classes struct{ p *notify.Flags }

func (v classes) String() string { return v.p.String() }

func (v classes) Set(s string) (err error) {
	*v.p, err = notify.ParseFlags(s)
	return err
}

// feedClasses refuses letters that would silence the feed by mistake.
type feedClasses struct{ classes }

func (v feedClasses) String() string {
	if *v.p == NoEvents {
		return "none"
	}
	return v.classes.String()
}

func (v feedClasses) Set(s string) error {
	if strings.EqualFold(s, "none") {
		*v.p = NoEvents
		return nil
	}
	err := v.classes.Set(s)
	if err == nil && s != "" && *v.p&^(notify.Keyspace|notify.Keyevent) == 0 {
		return errors.New("the letters K and E choose channels, so this names no class of events; add some, such as A, or say none")
	}
	return err
}

type fileMode struct{ p *fs.FileMode }

func (v fileMode) String() string { return strconv.FormatUint(uint64(*v.p), 8) }

func (v fileMode) Set(s string) error {
	n, err := strconv.ParseUint(s, 8, 9)
	*v.p = fs.FileMode(n)
	if err != nil {
		return errors.New("argument must be an octal number up to 777")
	}
	return nil
}
