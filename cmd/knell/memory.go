package main

import (
	"context"
	"runtime/debug"
	"time"

	"github.com/knell-broker/knell/broker"
)

// releaseMemory gives memory back to the system once the data has shrunk by half
// and stopped shrinking. An idle server makes no garbage, so the runtime would
// take minutes to notice. It is here because an embedded broker must not force
// collections on its host.
func releaseMemory(ctx context.Context, server *broker.Server) {
	const worthwhile = 16 << 20
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for peak, last := int64(0), int64(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		used := server.Status().UsedMemory
		peak = max(peak, used)
		if used >= last-last/100 && used < peak/2 && peak-used > worthwhile {
			debug.FreeOSMemory()
			peak = used
		}
		last = used
	}
}
