package main

import (
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/test/manual"
)

// readDocuments returns what is shipped beside the program: the manual, the files
// for deploying, and whatever a shipped page links to, so that no link is dead.
func readDocuments(root fs.FS) ([]file, error) {
	var names []string
	for _, top := range []string{"README.md", "LICENSE", "docs", "deploy"} {
		err := fs.WalkDir(root, top, func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				names = append(names, name)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	var files []file
	for i := 0; i < len(names); i++ { // names grows as links are found
		data, err := fs.ReadFile(root, names[i])
		if err != nil {
			return nil, err
		}
		files = append(files, file{names[i], 0o644, data})
		if path.Ext(names[i]) != ".md" {
			continue
		}
		for _, target := range manual.Linked(names[i], string(data)) {
			linked, err := filesFor(root, target)
			if err != nil {
				return nil, fmt.Errorf("%s has a dead link: %w", names[i], err)
			}
			names = append(names, slices.DeleteFunc(linked, func(name string) bool { return slices.Contains(names, name) })...)
		}
	}
	return files, nil
}

// filesFor returns the files that make a link work. For a folder those are its pages
// and its Go code, without tests. If it has neither, they are all that it holds.
func filesFor(root fs.FS, target string) ([]string, error) {
	info, err := fs.Stat(root, target)
	if err != nil || !info.IsDir() {
		return []string{target}, err
	}
	entries, err := fs.ReadDir(root, target)
	if err != nil {
		return nil, err
	}
	var readable, others []string
	for _, entry := range entries {
		name := path.Join(target, entry.Name())
		switch {
		case path.Ext(name) == ".md", path.Ext(name) == ".go" && !strings.HasSuffix(name, "_test.go"):
			readable = append(readable, name)
		case entry.Name() != "node_modules":
			others = append(others, name)
		}
	}
	if len(readable) > 0 {
		return readable, nil
	}
	var all []string
	for _, name := range others {
		inside, err := filesFor(root, name)
		if err != nil {
			return nil, err
		}
		all = append(all, inside...)
	}
	return all, nil
}
