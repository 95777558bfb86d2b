// Package socket reads and writes a connection with less work than package net,
// and can write without waiting, which that cannot. It does so on Unix; callers
// must also work without it.
package socket
