// Dist builds the release archives and their SHA256SUMS. Run it from the
// module's root, as `make dist` does:
//
//	go run ./internal/tools/dist [os/arch]...
//
// It needs nothing but Go. The same commit and the same Go give the same bytes.
package main

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

var everyPlatform = []string{
	"linux/amd64", "linux/arm64",
	"darwin/amd64", "darwin/arm64",
	"windows/amd64", "windows/arm64",
}

func main() {
	platforms := os.Args[1:]
	if len(platforms) == 0 {
		platforms = everyPlatform
	}
	if err := release(".", "dist", platforms, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

// release writes an archive of the module at root for each platform into out.
func release(root, out string, platforms []string, progress io.Writer) error {
	documents, err := readDocuments(os.DirFS(root))
	if err != nil {
		return err
	}
	// Emptied first, so that a failure cannot leave a mixture of two releases.
	if err := os.RemoveAll(out); err != nil {
		return err
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	var sums []byte
	for _, platform := range platforms {
		goos, goarch, ok := strings.Cut(platform, "/")
		if !ok || goos == "" || goarch == "" {
			return fmt.Errorf("%q is not a platform, such as linux/amd64", platform)
		}
		program, err := compile(root, goos, goarch)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		a := archive{
			folder:   "knell-" + goos + "-" + goarch,
			modified: program.committed,
			files:    append([]file{program.file, program.notices}, documents...),
		}
		name, packed, err := a.pack(goos)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		path := filepath.Join(out, name)
		if err := os.WriteFile(path, packed, 0o644); err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(packed), name)
		fmt.Fprintln(progress, path, program.version)
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, 0o644)
}
