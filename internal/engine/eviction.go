package engine

import (
	"strings"

	"github.com/knell-broker/knell/internal/command"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/keyspace"
)

func eviction(cfg *config.Config) keyspace.Eviction {
	scope, order, _ := strings.Cut(cfg.MaxMemoryPolicy, "-")
	return keyspace.Eviction{Volatile: scope == "volatile", Samples: cfg.MaxMemorySamples, Order: map[string]keyspace.Order{
		"lru": keyspace.LeastRecent, "lfu": keyspace.LeastFrequent, "ttl": keyspace.Soonest, "random": keyspace.Random,
	}[order]}
}

const errOOM command.Error = "OOM command not allowed when used memory > 'maxmemory'."

type memoryState uint8

const (
	withinLimit   memoryState = iota
	stillEvicting             // the expiry cycle will go on with it
	outOfMemory
)

// makeRoom evicts a bounded number of keys toward maxmemory.
func (e *Engine) makeRoom() memoryState {
	const mostAtOnce = 64
	e.memory, e.evicting = withinLimit, true
	for n := 0; e.config.MaxMemory > 0 && e.keys.Used() > e.config.MaxMemory && e.memory == withinLimit; n++ {
		if n == mostAtOnce {
			e.memory = stillEvicting
		} else if e.frozen() || e.running != nil || !e.keys.Evict() {
			e.memory = outOfMemory
		}
	}
	e.evicting = false
	return e.memory
}
