package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// readACLFile takes the users from aclfile, if there is one.
func (c *Config) readACLFile() error {
	if c.ACLFile == "" {
		return nil
	}
	if len(c.Users) > 0 {
		return c.At("user", 0, errors.New("give users in the settings or in aclfile, and not both"))
	}
	lines, err := readLines(c.ACLFile)
	if err != nil {
		return fmt.Errorf("aclfile: %w", err)
	}
	for i, line := range lines {
		if err := c.addUserLine(line, placeOf(c.ACLFile, i)); err != nil {
			return fmt.Errorf("%s: %w", placeOf(c.ACLFile, i), err)
		}
	}
	return nil
}

func (c *Config) addUserLine(line, place string) error {
	switch words, err := splitLine(line); {
	case words == nil:
		return err
	case len(words) < 2 || !strings.EqualFold(words[0], "user"):
		return errors.New("an aclfile has only user lines")
	case c.hasUser(words[1]):
		return fmt.Errorf("the user %q has a line already", words[1])
	default:
		c.addOrigin("user", len(c.Users), place)
		c.Users = append(c.Users, words[1:])
		return nil
	}
}

func (c *Config) hasUser(name string) bool {
	return slices.ContainsFunc(c.Users, func(words []string) bool { return words[0] == name })
}

// rewriteACLFile makes aclfile give the users that c has.
func (c *Config) rewriteACLFile() error {
	lines, err := readLines(c.ACLFile)
	if err != nil {
		return err
	}
	users, _ := c.Lookup("user")
	return replaceFile(c.ACLFile, replaceSetting(withoutBlankEnd(lines), users), func(path string) error {
		return (&Config{ACLFile: path}).readACLFile()
	})
}
