// Package clients has only tests. They run widely used Redis client libraries,
// with their default options, against a real Knell, alone and in a replica set.
//
// The Go libraries need nothing more. For the others, install Node.js and
// Debian's python3-redis, and run `npm ci` in testdata. A test whose
// library is missing is skipped, or fails if CI=true.
package clients
