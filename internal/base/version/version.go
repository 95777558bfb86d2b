// Package version reports the version of this build of Knell, and the version of
// Redis whose behaviour it follows.
package version

import (
	"runtime/debug"
	"sync"
)

// Redis is the version of Redis whose behaviour Knell follows.
const Redis = "7.4.0"

const module = "github.com/knell-broker/knell"

// Knell returns the module's version as the Go tool recorded it, or "devel".
var Knell = sync.OnceValue(func() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
})
