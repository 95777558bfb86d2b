package command

import (
	"math"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/data/collection"
	"github.com/knell-broker/knell/keyspace"
	"github.com/knell-broker/knell/notify"
)

func sortedAlgebraCommands() []Spec {
	const stores, inputs, scores = Write | DenyOOM, "numkeys key...", " [WITHSCORES]"
	const weighted = inputs + " [WEIGHTS weight...] [AGGREGATE <SUM|MIN|MAX>]"
	sources, into := CountedKeys(1, "RO access"), slices.Concat(Key("OW update"), CountedKeys(2, "RO access"))
	return []Spec{
		{"zunion", -3, ReadOnly, sources, combineSorted(scoredUnion), weighted + scores, "Returns the members that any of the sets has."},
		{"zinter", -3, ReadOnly, sources, combineSorted(scoredIntersection), weighted + scores, "Returns the members that all the sets have."},
		{"zdiff", -3, ReadOnly, sources, combineSorted(scoredDifference), inputs + scores, "Returns the members that only the first set has."},
		{"zunionstore", -4, stores, into, combineSorted(scoredUnion), "destination " + weighted, "Stores what ZUNION would return."},
		{"zinterstore", -4, stores, into, combineSorted(scoredIntersection), "destination " + weighted, "Stores what ZINTER would return."},
		{"zdiffstore", -4, stores, into, combineSorted(scoredDifference), "destination " + inputs, "Stores what ZDIFF would return."},
		{"zintercard", -3, ReadOnly, sources, zinterCard, inputs + " [LIMIT limit]", "Counts what ZINTER would return."},
	}
}

// input is a sorted set, or a set in which every score is 1.
type input struct {
	members
	weight float64
}

func (in input) score(member []byte) float64 {
	score := 1.0
	if z, ok := in.members.(*collection.SortedSet); ok {
		score, _ = z.Score(member)
	}
	return zeroIfNaN(score * in.weight)
}

func zeroIfNaN(f float64) float64 {
	if math.IsNaN(f) {
		return 0
	}
	return f
}

type combination struct {
	inputs     []input
	aggregate  func(a, b float64) float64
	withScores bool
}

func (m *combination) sets() (sets []members) {
	for _, in := range m.inputs {
		sets = append(sets, in.members)
	}
	return sets
}

// bySize orders the inputs as Redis does, on which the rounding of a sum depends.
func (m *combination) bySize() []input {
	return slices.SortedStableFunc(slices.Values(m.inputs), func(a, b input) int { return a.Len() - b.Len() })
}

func scoredUnion(m *combination, result *collection.SortedSet) {
	for _, in := range m.bySize() {
		for member := range in.Members() {
			score := in.score(member)
			if old, ok := result.Score(member); ok {
				score = m.aggregate(old, score)
			}
			result.Set(member, score)
		}
	}
}

func scoredIntersection(m *combination, result *collection.SortedSet) {
	inputs := m.bySize()
	for member := range intersection(m.sets()) {
		score := inputs[0].score(member)
		for _, in := range inputs[1:] {
			score = m.aggregate(score, in.score(member))
		}
		result.Set(member, score)
	}
}

func scoredDifference(m *combination, result *collection.SortedSet) {
	for member := range difference(m.sets()) {
		result.Set(member, m.inputs[0].score(member))
	}
}

var aggregates = map[string]func(a, b float64) float64{
	"sum": func(a, b float64) float64 { return zeroIfNaN(a + b) }, "min": math.Min, "max": math.Max,
}

// readInputs reads a count and that many keys, and returns the arguments after them.
func (c *Call) readInputs(args [][]byte) (m *combination, rest [][]byte, err error) {
	n, err := ParseInt(args[0])
	switch {
	case err != nil:
		return nil, nil, err
	case n < 1:
		return nil, nil, Errorf("at least 1 input key is needed for '%s' command", c.Command.Name)
	case n >= int64(len(args)):
		return nil, nil, ErrSyntax
	}
	m = &combination{aggregate: aggregates["sum"]}
	for _, name := range args[1 : n+1] {
		switch k := c.DB.Read(name); k.Type() {
		case keyspace.Set:
			m.inputs = append(m.inputs, input{as[collection.Set](&k), 1})
		case keyspace.SortedSet, keyspace.None:
			m.inputs = append(m.inputs, input{as[collection.SortedSet](&k), 1})
		default:
			return nil, nil, errWrongType
		}
	}
	return m, args[n+1:], nil
}

func (m *combination) parseOptions(args [][]byte, weighted, storing bool) (err error) {
	for ; len(args) > 0; args = args[1:] {
		switch {
		case weighted && Is(args[0], "weights") && len(args) > len(m.inputs):
			for i := range m.inputs {
				if m.inputs[i].weight, err = parseFloat(args[1]); err != nil {
					return Errorf("weight value is not a float")
				}
				args = args[1:]
			}
		case weighted && Is(args[0], "aggregate") && len(args) > 1 && aggregates[Lower(args[1])] != nil:
			m.aggregate, args = aggregates[Lower(args[1])], args[1:]
		case !storing && Is(args[0], "withscores"):
			m.withScores = true
		default:
			return ErrSyntax
		}
	}
	return nil
}

func combineSorted(combine func(*combination, *collection.SortedSet)) func(*Call) error {
	return func(c *Call) error {
		args, storing := c.Args[1:], c.Command.Flags&Write != 0
		if storing {
			args = args[1:]
		}
		m, rest, err := c.readInputs(args)
		if err == nil {
			err = m.parseOptions(rest, !strings.HasPrefix(c.Command.Name, "zdiff"), storing)
		}
		if err != nil {
			return err
		}
		result := new(collection.SortedSet)
		combine(m, result)
		if storing {
			return c.store(result, notify.SortedSet)
		}
		return c.replyRange(result, 0, result.Len(), false, m.withScores)
	}
}

func zinterCard(c *Call) error {
	m, rest, err := c.readInputs(c.Args[1:])
	if err != nil {
		return err
	}
	limit, err := parseLimit(rest)
	if err != nil {
		return err
	}
	return c.countIntersection(m.sets(), limit)
}
