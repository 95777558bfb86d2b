// Package rules holds tests of the code's shape, not of its behaviour: the released
// Go API is intact, its internal types have aliases, imports point one way, and no
// header of an if, switch or for hides work.
package rules
