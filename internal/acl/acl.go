// Package acl holds users and their permissions, and reads and prints them in
// the syntax of Redis' ACLs.
//
// It keeps only the SHA-256 of a password. A User is not safe for concurrent use.
package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/redis/glob"
)

// Access is what a command does with a key's value. It may be neither.
type Access uint8

// The kinds of access.
const (
	Read Access = 1 << iota
	Write
)

// User is one user. The zero value is disabled and may do nothing.
type User struct {
	Name    string
	Enabled bool
	NoPass  bool

	hashes   []string
	commands []string // rules such as +get or -@admin; the last that applies decides
	keys     []keyRule
	channels []string
}

type keyRule struct {
	pattern string
	access  Access
}

var everyKey = keyRule{"*", Read | Write}

func hash(password string) string {
	sum := sha256.Sum256([]byte(password))
	return hex.EncodeToString(sum[:])
}

// Admits reports whether a password logs the user in.
func (u *User) Admits(password []byte) bool {
	given, match := []byte(hash(string(password))), 0
	for _, h := range u.hashes {
		match |= subtle.ConstantTimeCompare(given, []byte(h))
	}
	return u.Enabled && (u.NoPass || match == 1)
}

// Unrestricted reports whether the user may do anything.
func (u *User) Unrestricted() bool {
	return len(u.commands) == 1 && u.commands[0] == "+@all" && slices.Contains(u.keys, everyKey) && slices.Contains(u.channels, "*")
}

// MayRun reports whether the user may run a command, named like get or
// config|set.
func (u *User) MayRun(command string, categories []string) bool {
	parent, _, _ := strings.Cut(command, "|")
	for _, rule := range slices.Backward(u.commands) {
		category, isCategory := strings.CutPrefix(rule[1:], "@")
		if rule[1:] == command || rule[1:] == parent || isCategory && (category == "all" || slices.Contains(categories, category)) {
			return rule[0] == '+'
		}
	}
	return false
}

// MayAccess reports whether one rule gives all of that access to a key.
func (u *User) MayAccess(key []byte, access Access) bool {
	return slices.ContainsFunc(u.keys, func(r keyRule) bool { return r.access&access == access && glob.MatchKey(r.pattern, key) })
}

// ReadsAll reports whether the user may read every key.
func (u *User) ReadsAll() bool {
	return slices.ContainsFunc(u.keys, func(r keyRule) bool { return r.pattern == "*" && r.access&Read != 0 })
}

// MayUseChannel reports whether the user may use a channel or a pattern. A
// pattern must equal one of the user's own, letter for letter.
func (u *User) MayUseChannel(name []byte, isPattern bool) bool {
	return slices.ContainsFunc(u.channels, func(rule string) bool {
		return rule == "*" || isPattern && rule == string(name) || !isPattern && glob.Match(rule, name)
	})
}

// Hashes returns the hashes of the passwords, in hex.
func (u *User) Hashes() []string { return u.hashes }

// Flags returns on or off, and nopass if it applies.
func (u *User) Flags() []string {
	flags := []string{"off"}
	if u.Enabled {
		flags[0] = "on"
	}
	if u.NoPass {
		flags = append(flags, "nopass")
	}
	return flags
}

// KeyRules returns the rules about keys.
func (u *User) KeyRules() (rules []string) {
	for _, r := range u.keys {
		rules = append(rules, [...]string{Read: "%R~", Write: "%W~", Read | Write: "~"}[r.access]+r.pattern)
	}
	return rules
}

// ChannelRules returns the rules about channels.
func (u *User) ChannelRules() (rules []string) {
	for _, pattern := range u.channels {
		rules = append(rules, "&"+pattern)
	}
	return rules
}

// CommandRules returns the rules about commands.
func (u *User) CommandRules() []string {
	if len(u.commands) > 0 && u.commands[0] == "+@all" {
		return u.commands
	}
	return append([]string{"-@all"}, u.commands...)
}

// Rules returns rules that make a new user the same as this one.
func (u *User) Rules() []string {
	rules := u.Flags()
	for _, h := range u.hashes {
		rules = append(rules, "#"+h)
	}
	rules = append(rules, u.KeyRules()...)
	if !slices.Contains(u.channels, "*") {
		rules = append(rules, "resetchannels")
	}
	return slices.Concat(rules, u.ChannelRules(), u.CommandRules())
}
