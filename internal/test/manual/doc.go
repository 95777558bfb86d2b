// Package manual checks the Markdown pages: their links lead somewhere, the
// paths that they name exist, and their shell blocks do what they say.
//
// Every block fenced as sh is run by bash. The blocks of one page run in order,
// in a scratch directory that has bin/knell, deploy and the Makefile. A block
// must succeed and draw no error from redis-cli, unless the page shows that
// error as its output. A comment on a line of its own directs the test:
//
//	<!-- not run: reason -->       The next block is skipped.
//	<!-- background -->            The next block is left running, as in another
//	                               terminal. The test goes on when it is ready.
//	<!-- stop -->                  The earliest background block that still runs
//	<!-- kill -->                  gets Ctrl-C, or kill -9.
//	<!-- output -->                The next block, fenced as text, holds lines that
//	                               the latest shell block prints, sooner or later.
//	<!-- output of background -->  The same, for any background block.
//
// The lines of an output must come in order, and others may come between them.
// Each must match a whole line, where ... matches anything and all runs of spaces
// are alike. redis-cli prints as it does on a terminal, such as "(integer) 1".
//
// Pages use the default ports, 6379, 4222 and 8379. The test replaces them with
// free ones, as it does any number after "port", "-p" or a loopback address. The
// scripts in testdata/bin pass those ports to knell, redis-cli, redis-server,
// nats-server and "go run ./examples/name" where a page leaves them out. For any
// other client, the page must spell out the port.
//
// To check one page, and give up on a missing line after five seconds:
//
//	go test ./internal/test/manual -run 'TestShellBlocks/tutorial' -patience 5s
package manual
