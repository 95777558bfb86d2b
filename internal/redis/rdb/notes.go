package rdb

import "fmt"

// notes gathers what an operator should hear about a file that loads. However
// many keys have the same oddity, it makes one note.
type notes struct {
	lines []string
	same  map[string]*tally
}

type tally struct{ line, others int }

func (n *notes) addf(format string, args ...any) {
	n.lines = append(n.lines, fmt.Sprintf(format, args...))
}

// addKey notes an oddity, which is worded to follow the name of a key.
func (n *notes) addKey(e *Entry, oddity string) {
	if t := n.same[oddity]; t != nil {
		t.others++
		return
	}
	if n.same == nil {
		n.same = map[string]*tally{}
	}
	n.same[oddity] = &tally{line: len(n.lines)}
	n.addf("%s %s", e.title(), oddity)
}

func (n *notes) finish() []string {
	for _, t := range n.same {
		if t.others > 0 {
			n.lines[t.line] += fmt.Sprintf(" (%d keys in all)", t.others+1)
		}
	}
	return n.lines
}

func (e *Entry) title() string { return fmt.Sprintf("the key %.100q in database %d", e.Name, e.DB) }
