package main

import (
	"debug/buildinfo"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"strings"
)

const noticesName = "THIRD-PARTY-LICENSES"

var licenceName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice)`)

// notices gathers the licence of each module in a binary, since most of those
// ask to go along with it.
func notices(root string, info *buildinfo.BuildInfo) (file, error) {
	cmd := exec.Command("go", "list", "-m", "-f", "{{.Dir}}")
	for _, module := range info.Deps {
		cmd.Args = append(cmd.Args, module.Path)
	}
	cmd.Dir = root
	dirs, err := cmd.Output()
	if err != nil {
		return file{}, fmt.Errorf("go list: %w", err)
	}
	var text []byte
	for i, dir := range strings.Split(strings.TrimSpace(string(dirs)), "\n") {
		module, before := info.Deps[i], len(text)
		entries, err := os.ReadDir(dir)
		for _, e := range entries {
			if err == nil && !e.IsDir() && licenceName.MatchString(e.Name()) {
				var licence []byte
				licence, err = fs.ReadFile(os.DirFS(dir), e.Name())
				text = fmt.Appendf(text, "==== %s %s: %s\n\n%s\n", module.Path, module.Version, e.Name(), licence)
			}
		}
		if err != nil {
			return file{}, err
		} else if len(text) == before {
			return file{}, fmt.Errorf("%s has no licence file", module.Path)
		}
	}
	return file{noticesName, 0o644, text}, nil
}
