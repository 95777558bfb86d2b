package broker

import (
	"runtime"
	"syscall"
)

// giveWay goes between the slices of a long job, which would otherwise have the
// engine lock again before a waiter ran. It gives up the core too: Linux lets a
// thread that has just woken wait for milliseconds behind a busy one.
func giveWay() {
	runtime.Gosched()
	_, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) // it cannot fail
}
