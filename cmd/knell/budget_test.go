package main

import (
	"context"
	"runtime"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/config"
	"github.com/knell-broker/knell/internal/test/testkit"
)

func TestABudgetThatCannotBeKeptIsRefused(t *testing.T) {
	exitCode, output := knell(t, "--port", "0", "--dir", t.TempDir(), "--maxmemory-process", "256mb", "--maxmemory", "200mb")
	assert.Equal(t, 2, exitCode)
	assert.Contains(t, output, "maxmemory 200mb does not fit")

	_, err := broker.Open(broker.Options{Settings: map[string]string{"port": "0", "dir": t.TempDir(), "maxmemory-process": "1gb"}})
	assert.ErrorContains(t, err, "works only in the knell command")
}

func TestAnExceededBudgetIsLogged(t *testing.T) {
	t.Parallel()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var log testkit.Log
	runtime.GC() // which measures the heap
	go watchBudget(ctx, &config.Config{ProcessMemory: 1 << 20}, log.Logger())
	log.Await(t, "close to maxmemory-process or over it")
}

func TestContainerLimits(t *testing.T) {
	for name, test := range map[string]struct {
		groups string
		files  map[string]string
		want   int64
	}{
		"not Linux":               {},
		"version 2":               {"0::/\n", map[string]string{"memory.max": "500\n"}, 500},
		"version 2 with no limit": {"0::/a\n", map[string]string{"a/memory.max": "max\n"}, 0},
		"a lower limit above":     {"0::/a/b\n", map[string]string{"a/b/memory.max": "500\n", "a/memory.max": "300\n"}, 300},
		"version 1 in Docker":     {"5:cpu:/x\n4:memory:/docker/1\n", map[string]string{"memory/memory.limit_in_bytes": "700\n"}, 700},
		"version 1 with no limit": {"4:memory:/\n", map[string]string{"memory/memory.limit_in_bytes": "9223372036854771712\n"}, 0},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(test.groups)}}
		for path, text := range test.files {
			root["sys/fs/cgroup/"+path] = &fstest.MapFile{Data: []byte(text)}
		}
		assert.Equal(t, test.want, containerLimit(root), name)
	}
}

func TestSettingsAreComparedWithTheContainer(t *testing.T) {
	logged := func(limit int64, cfg *config.Config) string {
		var log testkit.Log
		compareWithContainer(cfg, limit, log.Logger())
		return log.String()
	}
	assert.Empty(t, logged(0, &config.Config{}))
	assert.Empty(t, logged(256<<20, &config.Config{ProcessMemory: 256 << 20}))
	assert.Regexp(t, "INFO.*set maxmemory-process to 256mb", logged(256<<20, &config.Config{}))
	assert.Contains(t, logged(256<<20, &config.Config{MaxMemory: 200 << 20}), "WARN")
	assert.Contains(t, logged(256<<20, &config.Config{ProcessMemory: 512 << 20}), "WARN")
}
