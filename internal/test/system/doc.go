// Package system tests the knell program from outside. Its tests build the
// program, run it as a process with real NATS servers, alone and in replica sets,
// and signal, pause and kill it.
//
// Most of them spend their time waiting for a lease or a retry, so they run in
// parallel. make soak runs the two that cause faults at random for much longer.
package system
