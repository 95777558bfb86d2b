package server

import "syscall"

// yieldCore lets another thread run on this core. Linux would leave one that has
// just woken waiting for milliseconds behind a busy one.
func yieldCore() {
	_, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) // it cannot fail
}
