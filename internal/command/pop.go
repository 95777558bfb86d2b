package command

import "github.com/knell-broker/knell/keyspace"

// parsePopCount reads what follows the key in LPOP, SPOP and their like.
func parsePopCount(args [][]byte) (int64, error) {
	switch len(args) {
	case 0:
		return 1, nil
	case 1:
		return ParseAtLeast(args[0], 0, errPositive)
	}
	return 0, ErrSyntax
}

// popRequest is what LMPOP, ZMPOP and their blocking forms take.
type popRequest struct {
	names [][]byte
	last  bool // from the right, or the highest score
	count int64
}

func parsePopRequest(args [][]byte, first, last string) (r popRequest, err error) {
	n, err := ParseAtLeast(args[0], 1, "ERR numkeys should be greater than 0")
	if err != nil {
		return r, err
	}
	if n >= int64(len(args)-1) || !Is(args[n+1], first) && !Is(args[n+1], last) {
		return r, ErrSyntax
	}
	r, args = popRequest{names: args[1 : n+1], last: Is(args[n+1], last), count: 1}, args[n+2:]
	if len(args) >= 2 && Is(args[0], "count") {
		r.count, err = ParseAtLeast(args[1], 1, "ERR count should be greater than 0")
		args = args[2:]
	}
	if err == nil && len(args) > 0 {
		err = ErrSyntax
	}
	return r, err
}

// popFirst calls pop on the first of some keys that exists. If there is none it
// blocks for a timeout, or with a nil timeout, answers nil.
func (c *Call) popFirst(names [][]byte, kind keyspace.Type, timeout []byte, pop func(k *keyspace.Key, name []byte)) (err error) {
	var until int64
	if timeout != nil {
		if until, err = c.parseTimeout(timeout); err != nil {
			return err
		}
	}
	for _, name := range names {
		if k, err := c.write(name, kind); err != nil || k.Exists() {
			if err == nil {
				pop(&k, name)
			}
			return err
		}
	}
	if timeout == nil {
		return c.NullArray()
	}
	return c.Host.Block(names, kind, until)
}
