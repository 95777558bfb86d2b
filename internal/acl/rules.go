package acl

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// fault is the reason why a rule is refused, in Redis' words where it has them.
type fault string

func (f fault) Error() string { return string(f) }

const errSyntax fault = "Syntax error"

var (
	synonyms = map[string]string{"allkeys": "~*", "allchannels": "&*", "allcommands": "+@all", "nocommands": "-@all"}
	hexHash  = regexp.MustCompile(`^[0-9a-f]{64}$`)
)

// Apply changes the user by some rules: all of them, or none. known says whether
// there is a command, or with an @ in front a category, of that name.
func (u *User) Apply(rules []string, known func(name string) bool) error {
	draft := *u
	draft.hashes, draft.commands = slices.Clone(u.hashes), slices.Clone(u.commands)
	draft.keys, draft.channels = slices.Clone(u.keys), slices.Clone(u.channels)
	for _, rule := range rules {
		if err := draft.apply(rule, known); err != nil {
			if strings.HasPrefix(rule, "<") {
				rule = "<..."
			}
			return fmt.Errorf("Error in ACL SETUSER modifier '%.128s': %w", rule, err)
		}
	}
	*u = draft
	return nil
}

func (u *User) apply(rule string, known func(string) bool) error {
	word := strings.ToLower(rule)
	if synonym, ok := synonyms[word]; ok {
		rule, word = synonym, synonym
	}
	switch word {
	case "", "clearselectors", "sanitize-payload", "skip-sanitize-payload": // there are none, and every dump is checked
	case "alldbs": // Valkey's, and true of every user
	case "on", "off":
		u.Enabled = word == "on"
	case "nopass", "resetpass":
		u.NoPass, u.hashes = word == "nopass", nil
	case "resetkeys":
		u.keys = nil
	case "resetchannels":
		u.channels = nil
	case "reset":
		*u = User{Name: u.Name}
	case "+@all":
		u.commands = []string{word}
	case "-@all":
		u.commands = nil
	default:
		if word == "resetdbs" || strings.HasPrefix(word, "db=") {
			return fault("Knell cannot keep a user to some databases")
		}
		return u.applyPrefixed(rule, known)
	}
	return nil
}

func (u *User) applyPrefixed(rule string, known func(string) bool) error {
	switch rest := rule[1:]; rule[0] {
	case '>', '<':
		return u.setHash(hash(rest), rule[0] == '>')
	case '#', '!':
		return u.setHash(rest, rule[0] == '#')
	case '~', '%':
		return u.addKeys(rule)
	case '&':
		return u.addChannels(rest)
	case '+', '-':
		rest = strings.ToLower(rest)
		if !known(rest) {
			return fault("Unknown command or category name in ACL")
		}
		u.commands = append(slices.DeleteFunc(u.commands, func(old string) bool { return old[1:] == rest }), rule[:1]+rest)
		return nil
	case '(':
		return fault("Selectors are not supported")
	}
	return errSyntax
}

func (u *User) setHash(h string, add bool) error {
	switch i := slices.Index(u.hashes, h); {
	case !hexHash.MatchString(h):
		return fault("The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters")
	case add && i < 0:
		u.hashes, u.NoPass = append(u.hashes, h), false
	case !add && i < 0:
		return fault("The password you are trying to remove from the user does not exist")
	case !add:
		u.hashes = slices.Delete(u.hashes, i, i+1)
	}
	return nil
}

func afterStar(flag, kind string) error {
	return fault(fmt.Sprintf("Adding a pattern after the * pattern (or the 'all%s' flag) is not valid and does not have any effect. "+
		"Try 'reset%[1]s' to start with an empty list of %s", flag, kind))
}

func hasSpace(pattern string) bool { return strings.ContainsAny(pattern, " \t\r\n\v\f\x00") }

func (u *User) addKeys(rule string) error {
	letters, pattern, found := strings.Cut(rule, "~")
	access := map[string]Access{"": Read | Write, "%R": Read, "%W": Write, "%RW": Read | Write, "%WR": Read | Write}[strings.ToUpper(letters)]
	switch i := slices.IndexFunc(u.keys, func(r keyRule) bool { return r.pattern == pattern }); {
	case !found || access == 0 || hasSpace(pattern):
		return errSyntax
	case keyRule{pattern, access} == everyKey:
		u.keys = []keyRule{everyKey}
	case slices.Contains(u.keys, everyKey):
		return afterStar("keys", "patterns")
	case i >= 0:
		u.keys[i].access |= access
	default:
		u.keys = append(u.keys, keyRule{pattern, access})
	}
	return nil
}

func (u *User) addChannels(pattern string) error {
	switch {
	case hasSpace(pattern):
		return errSyntax
	case pattern == "*":
		u.channels = []string{pattern}
	case slices.Contains(u.channels, "*"):
		return afterStar("channels", "channels")
	case !slices.Contains(u.channels, pattern):
		u.channels = append(u.channels, pattern)
	}
	return nil
}
