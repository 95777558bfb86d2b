package child

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/gofrs/flock"
)

// Build compiles a main package of this module or of one of its dependencies, and
// returns the program's path. It must run within the module.
//
// The program is kept in bin/cache under the given name. The first process to ask
// for it links it, and the others wait for that and then find it up to date.
func Build(name, pkg string, raceDetector bool) (string, error) {
	// These are the flags of a release and of make test, so each package is compiled
	// once for all of them. go tool would ignore -trimpath, and compile it again.
	flag, cgo := "-trimpath", "0"
	if raceDetector {
		name, flag, cgo = name+"-race", "-race", "1"
	}
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	goMod, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("build %s: find the module: %w", name, err)
	}
	root, file := filepath.Split(strings.TrimSpace(string(goMod)))
	if file != "go.mod" {
		return "", fmt.Errorf("build %s: the working directory is not within Knell's source", name)
	}
	path := filepath.Join(root, "bin", "cache", name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()

	build := exec.Command("go", "build", flag, "-buildvcs=false", "-ldflags=-s -w", "-o", path, pkg)
	build.Dir = root
	build.Env = append(build.Environ(), "CGO_ENABLED="+cgo)
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", name, err, output)
	}
	return path, nil
}
