// Package socket reads and writes a connection with less work than package net.
// It can also write without waiting, which package net cannot. It does this only
// on Unix, so callers must also be able to use the connection directly.
package socket
