package manual

import (
	"fmt"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
)

var (
	codeSpan    = regexp.MustCompile("`[^`]+`")
	link        = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]:\s+(\S+)`)
	absoluteURL = regexp.MustCompile(`^[a-z]+:`)
	heading     = regexp.MustCompile(`^#{1,6}\s+(.*)`)
	htmlAnchor  = regexp.MustCompile(`<a (?:id|name)="([^"]+)"`)
	notInAnchor = regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`)
)

// DeadLinks describes each relative link, in any Markdown file under root, that
// leads to no file or to no heading.
func DeadLinks(root fs.FS) (dead []string, err error) {
	pages, err := readPages(root)
	if err != nil {
		return nil, err
	}
	for name, parts := range pages {
		for _, p := range parts {
			for _, target := range p.links() {
				file, anchor := resolve(name, target)
				if _, err := fs.Stat(root, file); err != nil {
					dead = append(dead, fmt.Sprintf("%s:%d: %s leads to no file", name, p.line, target))
				} else if anchor != "" && !anchors(pages[file])[anchor] {
					dead = append(dead, fmt.Sprintf("%s:%d: %s leads to no heading", name, p.line, target))
				}
			}
		}
	}
	slices.Sort(dead)
	return dead, nil
}

// Linked returns the paths of the files and folders that a page links to, given
// the page's own path and its text.
func Linked(name, page string) (paths []string) {
	for _, p := range split(page) {
		for _, target := range p.links() {
			file, _ := resolve(name, target)
			paths = append(paths, file)
		}
	}
	return paths
}

// resolve returns the place that a link on a page leads to.
func resolve(page, target string) (file, anchor string) {
	file, anchor, _ = strings.Cut(target, "#")
	if file == "" {
		return page, anchor
	}
	return path.Join(path.Dir(page), file), anchor
}

// links returns the targets of a line's relative links and images.
func (p part) links() (targets []string) {
	if p.fenced {
		return nil
	}
	for _, match := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(p.text, "code"), -1) {
		if target := match[1] + match[2]; !absoluteURL.MatchString(target) {
			targets = append(targets, target)
		}
	}
	return targets
}

// anchors returns the names that GitHub gives to the places in a page.
func anchors(page []part) map[string]bool {
	names := map[string]bool{}
	for _, p := range page {
		if p.fenced {
			continue
		}
		for _, match := range htmlAnchor.FindAllStringSubmatch(p.text, -1) {
			names[match[1]] = true
		}
		if match := heading.FindStringSubmatch(p.text); match != nil {
			first := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
			name := first
			for n := 1; names[name]; n++ {
				name = fmt.Sprint(first, "-", n)
			}
			names[name] = true
		}
	}
	return names
}
