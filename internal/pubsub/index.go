package pubsub

import (
	"bytes"
	"slices"

	"github.com/knell-broker/knell/internal/redis/glob"
)

// maxWildcards bounds the nodes that one pattern can add. The rest of a longer
// pattern is indexed as a star, and checked by glob.Match, as a class is.
const maxWildcards = 64

// index is a radix tree of patterns, in which wildcards are edges like any
// other. Patterns that differ only after a star, as keyspace patterns do, still
// share one path up to there and part at the first byte that differs.
type index struct {
	root node
	pass uint64 // numbers the calls of match

	// Scratch space.
	stars, forks []cursor
	found        []*topic
}

type node struct {
	parent    *node
	label     string  // the text on the edge from parent, unless that is a wildcard
	firsts    []byte  // the first byte of each literal's label
	literals  []*node // the edges for text
	one, star *node   // the edges for ? or a class, and for *
	topics    []*topic
	seen      uint64 // the last pass that reached this star
}

// cursor is a node and how much of the channel led to it.
type cursor struct {
	node *node
	pos  int
}

func (x *index) add(t *topic) {
	n, wildcards := &x.root, 0
	var text []byte
	t.exact = true
	for rest := t.name; rest != ""; {
		e := glob.Next(rest)
		rest = rest[e.Len:]
		if e.Kind == glob.Literal {
			text = append(text, e.Byte)
			continue
		}
		n, text = n.follow(string(text)), text[:0]
		wildcards++
		if wildcards > maxWildcards {
			e.Kind, rest, t.exact = glob.Star, "", false
		}
		t.exact = t.exact && e.Kind != glob.Class
		n = n.wildcard(e.Kind)
	}
	t.node = n.follow(string(text))
	t.place, t.node.topics = len(t.node.topics), append(t.node.topics, t)
}

func (n *node) isStar() bool { return n.parent != nil && n.parent.star == n }

// wildcard returns the child for a wildcard, which it adds if need be.
func (n *node) wildcard(kind glob.Kind) *node {
	edge := &n.one
	if kind == glob.Star {
		if n.isStar() {
			return n
		}
		edge = &n.star
	}
	if *edge == nil {
		*edge = &node{parent: n}
	}
	return *edge
}

// follow returns the node that text leads to, which it adds if need be.
func (n *node) follow(text string) *node {
	for text != "" {
		i := bytes.IndexByte(n.firsts, text[0])
		if i < 0 {
			child := &node{parent: n, label: text}
			n.firsts, n.literals = append(n.firsts, text[0]), append(n.literals, child)
			return child
		}
		child, same := n.literals[i], 0
		for same < min(len(text), len(child.label)) && text[same] == child.label[same] {
			same++
		}
		if same < len(child.label) {
			fork := &node{parent: n, label: child.label[:same], firsts: []byte{child.label[same]}, literals: []*node{child}}
			child.parent, child.label, n.literals[i] = fork, child.label[same:], fork
		}
		n, text = n.literals[i], text[same:]
	}
	return n
}

func (x *index) remove(t *topic) {
	n := t.node
	fillFromEnd(&n.topics, t.place).place = t.place
	for ; n.parent != nil && len(n.topics)+len(n.literals) == 0 && n.one == nil && n.star == nil; n = n.parent {
		switch p := n.parent; n {
		case p.one:
			p.one = nil
		case p.star:
			p.star = nil
		default:
			i := slices.Index(p.literals, n)
			p.firsts, p.literals = slices.Delete(p.firsts, i, i+1), slices.Delete(p.literals, i, i+1)
		}
	}
}

// match returns the patterns that match a channel, until its next call.
//
// A star is expanded only from the first position that reaches it, since from
// there it can also take whatever a later start could. That keeps the work
// polynomial, and finds each pattern once.
func (x *index) match(channel []byte) []*topic {
	x.pass++
	x.found, x.stars = x.found[:0], x.stars[:0]
	x.walk(cursor{&x.root, 0}, channel)
	for i := 0; i < len(x.stars); i++ {
		star := x.stars[i].node
		x.collect(star, channel)
		if star.one == nil && len(star.literals) == 0 {
			continue
		}
		for pos := x.stars[i].pos; pos < len(channel); pos++ {
			if star.one != nil || star.literal(channel[pos:]) != nil {
				x.walk(cursor{star, pos}, channel)
			}
			if star.one == nil && len(star.firsts) == 1 { // the usual case: skip to where that byte is next
				skip := bytes.IndexByte(channel[pos+1:], star.firsts[0])
				pos += skip
				if skip < 0 {
					break
				}
			}
		}
	}
	return x.found
}

// literal returns the child whose label opens text, which is not empty, or nil.
func (n *node) literal(text []byte) *node {
	for i, first := range n.firsts {
		if first != text[0] {
			continue
		}
		if child := n.literals[i]; len(child.label) <= len(text) && child.label == string(text[:len(child.label)]) {
			return child
		}
		break
	}
	return nil
}

// walk follows every edge but stars, which it leaves in x.stars.
func (x *index) walk(from cursor, channel []byte) {
	for n, pos := from.node, from.pos; ; {
		if n.star != nil && n.star.seen != x.pass {
			n.star.seen = x.pass
			x.stars = append(x.stars, cursor{n.star, pos})
		}
		if pos == len(channel) {
			x.collect(n, channel)
		} else {
			if n.one != nil {
				x.forks = append(x.forks, cursor{n.one, pos + 1})
			}
			n = n.literal(channel[pos:])
			if n != nil {
				pos += len(n.label)
				continue
			}
		}
		last := len(x.forks) - 1
		if last < 0 {
			return
		}
		n, pos, x.forks = x.forks[last].node, x.forks[last].pos, x.forks[:last]
	}
}

func (x *index) collect(n *node, channel []byte) {
	for _, t := range n.topics {
		if t.matches(channel) {
			x.found = append(x.found, t)
		}
	}
}
