//go:build !linux

package broker

import "runtime"

// giveWay goes between the slices of a long job, which would otherwise have the
// engine lock again before a waiter ran.
func giveWay() { runtime.Gosched() }
