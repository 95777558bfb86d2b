package config

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/knell-broker/knell/internal/redis/resp"
)

var lineBreak = regexp.MustCompile(`\r\n?|\n`)

// readLines reads a file as any editor may have saved it.
func readLines(path string) ([]string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	for mark, order := range map[string]binary.ByteOrder{"\xff\xfe": binary.LittleEndian, "\xfe\xff": binary.BigEndian} {
		if bytes.HasPrefix(data, []byte(mark)) && len(data)%2 == 0 {
			units := make([]uint16, len(data)/2)
			for i := range units {
				units[i] = order.Uint16(data[2*i:])
			}
			data = []byte(string(utf16.Decode(units)))
			break
		}
	}
	lines := lineBreak.Split(strings.TrimPrefix(string(data), "\ufeff"), -1)
	if i := slices.IndexFunc(lines, func(line string) bool { return strings.Contains(line, "\x00") }); i >= 0 {
		return nil, fmt.Errorf("%s: it has a NUL byte, so the file is damaged, or is UTF-32 or unmarked UTF-16: save it as UTF-8", placeOf(path, i))
	}
	return lines, nil
}

// splitLine returns no words for a comment or a blank line.
func splitLine(line string) ([]string, error) {
	line = strings.TrimSpace(line)
	if line == "" || line[0] == '#' {
		return nil, nil
	}
	if err := checkCharacters(line); err != nil {
		return nil, err
	}
	raw, ok := resp.SplitWords([]byte(line))
	if !ok {
		return nil, errors.New("a quote is not closed, or is not followed by a space")
	}
	words := make([]string, len(raw))
	for i, word := range raw {
		words[i] = string(word)
	}
	for _, word := range strings.Fields(quoted.ReplaceAllString(line, "_")) {
		if word[0] == '#' && !isHash(word) {
			return nil, errors.New("a comment must have a line of its own, and a value that begins with # needs quotes")
		}
	}
	return words, nil
}

// checkCharacters names what an editor, a terminal or a web page may have left in a line.
func checkCharacters(line string) error {
	if !utf8.ValidString(line) {
		return errors.New(`it is not UTF-8: save the file as UTF-8, or write such a byte as "\xE9"`)
	}
	if i := strings.IndexFunc(line, isLookalike); i >= 0 {
		r, _ := utf8.DecodeRuneInString(line[i:])
		return fmt.Errorf("it has %U, which only looks like a plain quote or space, or like nothing: type it again", r)
	}
	switch {
	case strings.Contains(line, "\x1b["):
		return errors.New("it has a terminal's colour codes: save the file again without them")
	case strings.HasPrefix(line, "```"):
		return errors.New("it is a Markdown code fence, copied along with the settings: remove it")
	}
	return nil
}

var quoted = regexp.MustCompile(`"(\\.|[^"\\])*"|'(\\'|[^'])*'`)

// isHash recognises a password's hash in a user's rules.
func isHash(word string) bool { return len(word) == len("#")+64 }

func isLookalike(r rune) bool {
	return r > unicode.MaxASCII && (unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || strings.ContainsRune("‘’“”„", r))
}

const deepestInclude = 16

func (l *loader) file(path string, depth int) error {
	lines, err := readLines(path)
	users := map[string]bool{}
	for i := 0; i < len(lines) && err == nil; i++ {
		l.place = placeOf(path, i)
		err = l.line(lines[i], depth)
		if words, _ := splitLine(lines[i]); err == nil && len(words) > 1 && strings.EqualFold(words[0], "user") {
			if users[words[1]] {
				err = fmt.Errorf("the user %q has a line already", words[1])
			}
			users[words[1]] = true
		}
		if err != nil {
			err = fmt.Errorf("%s: %w", placeOf(path, i), err)
		}
	}
	return err
}

func (l *loader) line(line string, depth int) error {
	switch words, err := splitLine(line); {
	case words == nil:
		return err
	case !strings.EqualFold(words[0], "include"):
		return l.set(words[0], words[1:])
	case len(words) != 2:
		return errors.New("include takes one path or pattern")
	default:
		return l.include(words[1], depth+1)
	}
}

// include takes a path from the working directory, as Redis does.
func (l *loader) include(pattern string, depth int) (err error) {
	if depth > deepestInclude {
		return errors.New("the files include each other")
	}
	paths := []string{pattern}
	if strings.ContainsAny(pattern, "*?[") {
		paths, err = filepath.Glob(pattern)
	}
	for i := 0; i < len(paths) && err == nil; i++ {
		err = l.file(paths[i], depth)
	}
	return err
}
