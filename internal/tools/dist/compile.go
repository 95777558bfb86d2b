package main

import (
	"bytes"
	"debug/buildinfo"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// binary is knell, compiled for one platform.
type binary struct {
	file
	notices   file
	version   string
	committed time.Time
}

func compile(root, goos, goarch string) (*binary, error) {
	// Outside the checkout, where a stray file would mark the version as dirty.
	dir, err := os.MkdirTemp("", "knell-dist-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	name := "knell"
	if goos == "windows" {
		name += ".exe"
	}
	path := filepath.Join(dir, name)

	// The version comes from -buildvcs. It is spelled out because GOFLAGS may
	// turn it off.
	cmd := exec.Command("go", "build", "-trimpath", "-buildvcs=auto", "-ldflags=-s -w", "-o", path, "./cmd/knell")
	cmd.Dir = root
	cmd.Env = append(cmd.Environ(), "CGO_ENABLED=0", "GOOS="+goos, "GOARCH="+goarch)
	if output, err := cmd.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("go build: %w\n%s", err, output)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	info, err := buildinfo.Read(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	licences, err := notices(root, info)
	if err != nil {
		return nil, err
	}
	committed, err := commitTime(info)
	return &binary{file{name, 0o755, data}, licences, info.Main.Version, committed}, err
}

func commitTime(info *buildinfo.BuildInfo) (time.Time, error) {
	for _, setting := range info.Settings {
		if setting.Key == "vcs.time" {
			return time.Parse(time.RFC3339, setting.Value)
		}
	}
	// Without git any fixed time will do, provided that zip can hold it.
	return time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC), nil
}
