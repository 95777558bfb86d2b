//go:build !unix

package broker

import "math"

func maxOpenFiles() int { return math.MaxInt32 }
