package main

import (
	"context"
	"log/slog"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/knell-broker/knell/internal/config"
)

// applyBudget holds Go's collector to maxmemory-process, and logs how that memory
// is divided. A lower GOMEMLIMIT stays in force.
func applyBudget(cfg *config.Config, log *slog.Logger) {
	if cfg.ProcessMemory == 0 {
		return
	}
	collector := min(cfg.CollectorLimit(), debug.SetMemoryLimit(-1))
	debug.SetMemoryLimit(collector)
	limits := []slog.Attr{slog.Int64("maxmemory-process", cfg.ProcessMemory)}
	for _, s := range cfg.MemoryLimits() {
		limits = append(limits, slog.String(s.Name, s.Value()))
	}
	if cfg.NATS.Servers == config.Embedded {
		limits = append(limits, slog.Int64("nats_buffer", cfg.NATSBuffer()))
	}
	log.LogAttrs(context.Background(), slog.LevelInfo, "the memory budget", append(limits, slog.Int64("collector", collector))...)
}

// compareWithContainer says so if the settings let the process outgrow its
// container's limit, which is 0 if there is none. That limit is never taken as a
// default, since other processes may share it.
func compareWithContainer(cfg *config.Config, limit int64, log *slog.Logger) {
	level := slog.LevelWarn
	switch {
	case limit == 0 || cfg.ProcessMemory > 0 && cfg.ProcessMemory <= limit:
		return
	case cfg.ProcessMemory == 0 && cfg.MaxMemory <= limit/3:
		level = slog.LevelInfo // many servers never come near the limit
	}
	log.Log(context.Background(), level, "the process can outgrow the memory limit of its container, and would then be killed",
		"limit", limit, "remedy", "set maxmemory-process to "+config.Megabytes(limit)+" or less")
}

// watchBudget warns while the collector cannot keep to its limit, or soon will not.
// Some uses of memory have no limit of their own, and the budget only estimates them.
func watchBudget(ctx context.Context, cfg *config.Config, log *slog.Logger) {
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	for pause, limit := time.Second, cfg.CollectorLimit(); cfg.ProcessMemory > 0; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		metrics.Read(samples)
		inUse, held := int64(samples[0].Value.Uint64()), int64(samples[1].Value.Uint64()-samples[2].Value.Uint64())
		pause = time.Second
		if inUse > limit-limit/10 || held > limit+limit/40 {
			log.Warn("the process is close to maxmemory-process or over it; raise it, or lower maxmemory",
				"in_use", inUse, "held", held, "maxmemory-process", cfg.ProcessMemory)
			pause = time.Minute
		}
	}
}
