package collection

import (
	"iter"
	"slices"
)

const fanout = 32

// tree is a sequence in a B+ tree whose nodes know their lengths, so that it
// can be indexed, searched and edited anywhere in logarithmic time. A clone
// shares the nodes, and each copies one before it changes it.
type tree[T any] struct {
	root  *node[T]
	count int
	owner *byte // marks the nodes that no clone shares
}

type node[T any] struct {
	owner    *byte
	items    []T // of a leaf
	children []child[T]
}

type child[T any] struct {
	node  *node[T]
	len   int
	first T // so that a search need not visit the node
}

func (n *node[T]) width() int { return len(n.items) + len(n.children) }

func (n *node[T]) asChild() child[T] {
	if n.children == nil {
		return child[T]{n, len(n.items), n.items[0]}
	}
	c := child[T]{node: n, first: n.children[0].first}
	for i := range n.children {
		c.len += n.children[i].len
	}
	return c
}

// locate returns the child that holds an index, and the index within it.
func (n *node[T]) locate(index int) (i, within int) {
	for ; i < len(n.children)-1 && index >= n.children[i].len; i++ {
		index -= n.children[i].len
	}
	return i, index
}

func (t *tree[T]) clone() tree[T] {
	t.owner = nil
	return *t
}

func (t *tree[T]) own(n *node[T]) *node[T] {
	if t.owner == nil {
		t.owner = new(byte)
	}
	if n == nil {
		return &node[T]{owner: t.owner}
	}
	if n.owner == t.owner {
		return n
	}
	return &node[T]{t.owner, slices.Clone(n.items), slices.Clone(n.children)}
}

func (t *tree[T]) at(index int) T {
	n := t.root
	for n.children != nil {
		var i int
		i, index = n.locate(index)
		n = n.children[i].node
	}
	return n.items[index]
}

// search returns the first index at which reached is true, as sort.Search does.
// It scans each node in order, because the processor predicts that well and a
// binary search badly.
func (t *tree[T]) search(reached func(*T) bool) (index int) {
	n := t.root
	if n == nil {
		return 0
	}
	for n.children != nil {
		i := 0
		for ; i+1 < len(n.children) && !reached(&n.children[i+1].first); i++ {
			index += n.children[i].len
		}
		n = n.children[i].node
	}
	for i := 0; i < len(n.items) && !reached(&n.items[i]); i++ {
		index++
	}
	return index
}

// span yields the items from one index up to another, in either direction.
func (t *tree[T]) span(from, to int, backward bool) iter.Seq[T] {
	return func(yield func(T) bool) {
		if from < to {
			t.root.walk(from, to, t.count, backward, yield)
		}
	}
}

func (n *node[T]) walk(from, to, count int, backward bool, yield func(T) bool) bool {
	if n.children == nil {
		items := n.items[max(from, 0):min(to, count)]
		for i := range items {
			if backward {
				i = len(items) - 1 - i
			}
			if !yield(items[i]) {
				return false
			}
		}
		return true
	}
	passed := 0
	for i := range n.children {
		c, start := &n.children[i], passed
		if backward {
			c = &n.children[len(n.children)-1-i]
			start = count - passed - c.len
		}
		passed += c.len
		if start < to && start+c.len > from && !c.node.walk(from-start, to-start, c.len, backward, yield) {
			return false
		}
	}
	return true
}

func (t *tree[T]) insert(index int, item T) {
	t.edit(index, 1, func(items []T, i int) []T { return slices.Insert(items, i, item) })
}

func (t *tree[T]) remove(index int) {
	t.edit(index, -1, func(items []T, i int) []T { return slices.Delete(items, i, i+1) })
}

// dropFirst removes the first n items, whole nodes at a time.
func (t *tree[T]) dropFirst(n int) {
	t.count -= n
	if t.count == 0 {
		t.root = nil
		return
	}
	t.root = t.without(t.root, n)
	for len(t.root.children) == 1 {
		t.root = t.root.children[0].node
	}
}

// without returns a node less its first items, which are not all that it has.
func (t *tree[T]) without(n *node[T], first int) *node[T] {
	n = t.own(n)
	if n.children == nil {
		n.items = slices.Delete(n.items, 0, first)
		return n
	}
	i, within := n.locate(first)
	n.children = slices.Delete(n.children, 0, i)
	n.children[0] = t.without(n.children[0].node, within).asChild()
	return n
}

// edit changes the leaf that holds an index by growth items, and mends the tree.
func (t *tree[T]) edit(index, growth int, change func(items []T, i int) []T) {
	appending := index == t.count
	t.root, t.count = t.own(t.root), t.count+growth
	right := t.descend(t.root, index, growth, appending, change)
	if right != nil {
		t.root = &node[T]{owner: t.owner, children: []child[T]{t.root.asChild(), right.asChild()}}
	}
	for len(t.root.children) == 1 {
		t.root = t.root.children[0].node
	}
	if t.count == 0 {
		t.root = nil
	}
}

// descend returns the part of n that it has split off, if any.
func (t *tree[T]) descend(n *node[T], index, growth int, appending bool, change func([]T, int) []T) *node[T] {
	if n.children == nil {
		n.items = change(n.items, index)
		return t.split(n, appending)
	}
	i, within := n.locate(index)
	c := &n.children[i]
	c.node = t.own(c.node)
	right := t.descend(c.node, within, growth, appending, change)
	switch {
	case right != nil:
		*c = c.node.asChild()
		n.children = slices.Insert(n.children, i+1, right.asChild())
	case c.node.width() == 0:
		n.children = slices.Delete(n.children, i, i+1)
	default:
		c.len += growth
		if within == 0 {
			c.first = c.node.asChild().first
		}
		if growth < 0 && c.node.width() < fanout/4 {
			t.merge(n, max(i-1, 0))
		}
	}
	return t.split(n, appending)
}

// split halves a full node. At the end of the tree it takes off just one, since
// a stream only ever grows there and would leave every node half empty.
func (t *tree[T]) split(n *node[T], appending bool) *node[T] {
	if n.width() < fanout {
		return nil
	}
	right, keep := t.own(nil), fanout/2
	if appending {
		keep = fanout - 1
	}
	if n.children == nil {
		right.items = append(make([]T, 0, fanout), n.items[keep:]...)
		n.items = slices.Delete(n.items, keep, fanout)
	} else {
		right.children = slices.Clone(n.children[keep:])
		n.children = slices.Delete(n.children, keep, fanout)
	}
	return right
}

// merge joins the child i and the next, if they fit in one.
func (t *tree[T]) merge(n *node[T], i int) {
	if i+1 == len(n.children) || n.children[i].node.width()+n.children[i+1].node.width() >= fanout {
		return
	}
	left, right := t.own(n.children[i].node), n.children[i+1].node
	left.items, left.children = append(left.items, right.items...), append(left.children, right.children...)
	n.children[i] = left.asChild()
	n.children = slices.Delete(n.children, i+1, i+2)
}
