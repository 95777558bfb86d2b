package command

import (
	"cmp"
	"strings"

	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/keyspace"
)

func memoryCommands() []Spec {
	return []Spec{
		{"memory", -2, 0, nil, nil, "", "Looks into memory use."},
		{"memory|usage", -3, ReadOnly, keyAt(2, "RO"), memoryUsage, "key [SAMPLES count]", "Returns the bytes that a key takes. It needs no samples."},
	}
}

func memoryUsage(c *Call) error {
	for args := c.Args[3:]; len(args) > 0; args = args[2:] {
		if len(args) < 2 || !Is(args[0], "samples") {
			return ErrSyntax
		}
		if n, err := ParseInt(args[1]); err != nil || n < 0 {
			return cmp.Or[error](err, ErrSyntax)
		}
	}
	k := c.DB.Glance(c.Args[2])
	if !k.Exists() {
		return c.Null()
	}
	return c.Integer(k.Size())
}

func eviction(cfg *config.Config) keyspace.Eviction {
	scope, order, _ := strings.Cut(cfg.MaxMemoryPolicy, "-")
	return keyspace.Eviction{Volatile: scope == "volatile", Samples: cfg.MaxMemorySamples, Order: map[string]keyspace.Order{
		"lru": keyspace.LeastRecent, "lfu": keyspace.LeastFrequent, "ttl": keyspace.Soonest, "random": keyspace.Random,
	}[order]}
}

func (e *Engine) countsUses() bool { return eviction(e.config).Order == keyspace.LeastFrequent }

const errOOM Error = "OOM command not allowed when used memory > 'maxmemory'."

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
