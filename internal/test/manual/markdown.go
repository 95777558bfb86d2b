package manual

import (
	"io/fs"
	"regexp"
	"strings"
)

// part is a fenced block of a page, or one line outside such blocks.
type part struct {
	line     int // where it begins, counting from 1
	fenced   bool
	language string
	text     string
}

var fence = regexp.MustCompile("^(\\s*)(```+)\\s*([^`\\s]*)[^`]*$")

// split returns a page's parts, without blank lines. A block that is indented, as
// in a numbered list, loses that indentation.
func split(page string) (parts []part) {
	lines := strings.Split(page, "\n")
	for i := 0; i < len(lines); i++ {
		opening := fence.FindStringSubmatch(lines[i])
		if opening == nil {
			if text := strings.TrimSpace(lines[i]); text != "" {
				parts = append(parts, part{line: i + 1, text: text})
			}
			continue
		}
		block := part{line: i + 1, fenced: true, language: opening[3]}
		for i++; i < len(lines) && strings.TrimSpace(lines[i]) != opening[2]; i++ {
			block.text += strings.TrimPrefix(lines[i], opening[1]) + "\n"
		}
		parts = append(parts, block)
	}
	return parts
}

// tree returns the path of every file and folder, apart from what Git ignores.
func tree(root fs.FS) (paths []string, err error) {
	err = fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && ignored.MatchString(name) {
			return fs.SkipDir
		}
		paths = append(paths, name)
		return nil
	})
	return paths, err
}

var ignored = regexp.MustCompile(`^(\.git|bin|dist|knell-data)$|(^|/)node_modules$`)

// readPages returns the parts of every Markdown file, by its path.
func readPages(root fs.FS) (map[string][]part, error) {
	paths, err := tree(root)
	if err != nil {
		return nil, err
	}
	pages := map[string][]part{}
	for _, name := range paths {
		if strings.HasSuffix(name, ".md") {
			text, err := fs.ReadFile(root, name)
			if err != nil {
				return nil, err
			}
			pages[name] = split(string(text))
		}
	}
	return pages, nil
}
