package config

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/redis/resp"
	"github.com/knell-broker/knell/internal/storage/vfs"
)

// Rewrite makes c.File give the settings that c has. It keeps comments and the
// lines that are still right, and writes no secret, unless it is requirepass and
// withPassword is set. It writes nothing that it could not read back.
func (c *Config) Rewrite(withPassword bool) error {
	old := newLoader()
	lines, err := readLines(c.File)
	if err = errors.Join(err, old.file(c.File, 0)); err != nil {
		return err
	}
	lines = withoutBlankEnd(lines)
	if c.ACLFile != "" {
		if err := c.rewriteACLFile(); err != nil {
			return err
		}
		c.Users = nil
	}
	for _, user := range old.config.Users { // one that was deleted may be in an included file
		if !c.hasUser(user[0]) && slices.ContainsFunc(lines, isInclude) {
			c.Users = append(slices.Clip(c.Users), []string{user[0], "reset"})
		}
	}
	for _, s := range c.Settings() {
		was, _ := old.config.Lookup(s.Name)
		secret := s.Mode == Secret || s.Name == "rename-command" || s.Name == "nats" && s.exact() != s.Value() || s.Name == "requirepass" && !withPassword
		if s.exact() != was.exact() && !secret && !s.internal() {
			lines = replaceSetting(lines, s)
		}
	}
	return replaceFile(c.File, lines, func(path string) error { return newLoader().file(path, 0) })
}

// replaceFile gives a file new lines in one step, if readBack accepts a draft of it.
func replaceFile(path string, lines []string, readBack func(path string) error) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	dir, name := vfs.OS(filepath.Dir(path)), filepath.Base(path)
	return vfs.Replace(dir, name, func(w vfs.Writer) error {
		temp := dir.Path(name + vfs.TempSuffix)
		_, err := io.WriteString(w, strings.Join(lines, "\n")+"\n")
		return errors.Join(err, readBack(temp), os.Chmod(temp, info.Mode().Perm()))
	})
}

func withoutBlankEnd(lines []string) []string {
	for len(lines) > 0 && lines[len(lines)-1] == "" {
		lines = lines[:len(lines)-1]
	}
	return lines
}

func isInclude(line string) bool {
	words, _ := splitLine(line)
	return words != nil && strings.EqualFold(words[0], "include")
}

// replaceSetting writes a setting where its last line was, or at the end if it
// had none or an include might override it there.
func replaceSetting(lines []string, s Setting) (result []string) {
	at := -1
	for _, line := range lines {
		switch words, _ := splitLine(line); {
		case words != nil && s.Is(words[0]):
			at = len(result)
			continue
		case isInclude(line):
			at = -1
		}
		result = append(result, line)
	}
	if at < 0 {
		at = len(result)
	}
	return slices.Insert(result, at, s.lines()...)
}

// lines returns the setting as a file has it.
func (s Setting) lines() (lines []string) {
	switch v := s.value.(type) {
	case *entries:
		for _, words := range *v {
			lines = append(lines, s.Name+" "+joinWords(words))
		}
		return lines
	case *SaveRules: // rules add up, so any from an include must first be cleared
		lines = []string{`save ""`}
		if len(*v) == 0 {
			return lines
		}
	}
	words := []string{s.exact()}
	if s.takesWords() && strings.TrimSpace(words[0]) != "" {
		words = strings.Fields(words[0])
	}
	return append(lines, s.Name+" "+joinWords(words))
}

func joinWords(words []string) string {
	var line []byte
	for _, word := range words {
		if quoted := resp.AppendQuoted(nil, []byte(word)); len(quoted) > len(word)+2 || word == "" || strings.ContainsAny(word, " '") || word[0] == '#' && !isHash(word) {
			word = string(quoted)
		}
		line = append(append(line, word...), ' ')
	}
	return strings.TrimSuffix(string(line), " ")
}
