package command

import "slices"

// A command that need not be atomic does its work in steps, between which the
// engine lock is given up. The client gets no other command meanwhile.

const (
	// StepSize is how many names, keys or elements a step deals with.
	StepSize = 256
	// stepOutput ends a step whose elements prove to be long.
	stepOutput = 256 << 10
)

// Step does some of a command's work, and reports whether that was the last.
type Step func() (done bool)

// Stepper lets a command work in steps.
type Stepper interface {
	// InSteps ends a handler whose work may be long. It runs the first step at
	// once, and in a transaction or script, all the others too.
	InSteps(next Step) error
	// Resumed reports whether others have had the lock since the command began.
	Resumed() bool
	// CheckRead returns an error if the request's keys may no longer be read.
	CheckRead(args [][]byte) error
	// Fail answers with an error, for a step that has written no reply.
	Fail(err error)
}

// ForEach returns the steps that visit some arguments.
func ForEach(args [][]byte, visit func(arg []byte)) Step {
	return func() bool {
		n := min(len(args), StepSize)
		for _, arg := range args[:n] {
			visit(arg)
		}
		args = args[n:]
		return len(args) == 0
	}
}

// Gather ends a handler whose reply is a list of unknown length. It calls find
// until that is done, then open, and then writes the list.
func (c *Call) Gather(find func() (found []string, done bool, err error), open func()) error {
	var pages [][]string
	total, complete := 0, false
	return c.Host.InSteps(func() bool {
		if !complete {
			found, done, err := find()
			if err != nil {
				c.Host.Fail(err)
				return true
			}
			pages, total, complete = slices.AppendSeq(pages, slices.Chunk(found, 2*StepSize)), total+len(found), done
			if !complete {
				return false
			}
			open()
			c.Out.Array(total)
		}
		for written := 0; len(pages) > 0 && written < StepSize; pages = pages[1:] {
			for _, item := range pages[0] {
				c.Out.String(item)
			}
			written += len(pages[0])
		}
		return len(pages) == 0
	})
}
