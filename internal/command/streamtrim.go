package command

import (
	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

// trimBlock is the run of entries that Redis keeps together, and that a trim
// with ~ therefore takes whole or not at all.
const trimBlock = 100

// trimOptions are the options of XADD and XTRIM.
type trimOptions struct {
	excess   func(*collection.Stream) int // nil for no trim
	rough    bool
	limit    int64 // -1 if not given
	noCreate bool
}

// parse stops at the first word that is no option, and returns the rest.
func (o *trimOptions) parse(args [][]byte, adding bool) (rest [][]byte, err error) {
	o.limit = -1
	for ; len(args) > 0 && err == nil; args = args[1:] {
		switch more := len(args) > 1; {
		case more && (Is(args[0], "maxlen") || Is(args[0], "minid")):
			args, err = o.parseThreshold(args)
		case more && Is(args[0], "limit"):
			args = args[1:]
			if o.limit, err = ParseInt(args[0]); err == nil && o.limit < 0 {
				err = Errorf("The LIMIT argument must be >= 0.")
			}
		case adding && Is(args[0], "nomkstream"):
			o.noCreate = true
		case adding:
			return args, nil
		default:
			err = ErrSyntax
		}
	}
	return nil, err
}

// parseThreshold returns args from the last one that it used.
func (o *trimOptions) parseThreshold(args [][]byte) ([][]byte, error) {
	if o.excess != nil {
		return args, Errorf("syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	byLength := Is(args[0], "maxlen")
	args = args[1:]
	if len(args) > 1 && (Is(args[0], "~") || Is(args[0], "=")) {
		o.rough, args = Is(args[0], "~"), args[1:]
	}
	if !byLength {
		id, err := parseID(args[0], 0)
		o.excess = func(s *collection.Stream) int { return s.Before(id) }
		return args, err
	}
	n, err := ParseInt(args[0])
	if err == nil && n < 0 {
		err = Errorf("The MAXLEN argument must be >= 0.")
	}
	o.excess = func(s *collection.Stream) int { return int(max(int64(s.Len())-n, 0)) }
	return args, err
}

func (o *trimOptions) check(adding bool) error {
	switch {
	case o.limit > 0 && o.excess == nil:
		return Errorf("syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case !adding && o.excess == nil:
		return Errorf("syntax error, XTRIM must be called with a trimming strategy")
	case o.limit >= 0 && !o.rough:
		return Errorf("syntax error, LIMIT cannot be used without the special ~ option")
	}
	return nil
}

func (o *trimOptions) trim(k *keyspace.Key) (n int) {
	if o.excess == nil {
		return 0
	}
	s := as[collection.Stream](k)
	n = o.excess(s)
	if o.rough {
		if o.limit < 0 {
			o.limit = 100 * trimBlock
		}
		if o.limit > 0 {
			n = int(min(int64(n), o.limit))
		}
		if n < s.Len() {
			n -= n % trimBlock
		}
	}
	if n > 0 {
		k.Edit(collection.TrimEntries(n))
		k.Notify(notify.Stream, "xtrim")
	}
	return n
}
