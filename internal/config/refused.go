package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/knell-broker/knell/internal/storage/lockfile"
)

const snapshotName = "dump.rdb"

// unsupported lists the settings of Redis and Valkey that are never safe to
// ignore, with the one value of each that is true of Knell.
var unsupported = []struct{ name, only, reason string }{
	{"client-default-resp", "2", "clients would get replies in a protocol that they do not expect; have them send HELLO 3"},
	{"cluster-enabled", "no", "Knell is not part of a Redis cluster, and would take writes for other nodes' keys"},
	{"import-mode", "no", "keys would expire during the import; start on a snapshot instead"},
	{"min-replicas-to-write", "0", "writes that no replica has would be acknowledged; with replicate yes, each waits for a majority of the NATS cluster"},
	{"preload-file", "", "the server would start without that data; copy the file to " + snapshotName + " in dir"},
	{"replicaof", "", "Knell does not replicate from Redis, and would take writes as a second primary; start it on a snapshot, and see replicate"},
	{"sentinel", "", "this is a file for Sentinel, and Knell does not watch other servers; see replicate"},
}

// A hazard is a setting that Knell lacks, and that is safe to ignore or not
// depending on the other settings and on what the data directory holds.
type hazard struct {
	name, usual string
	applies     func(c *Config, value string) bool
	reason      string
}

var hazards = []hazard{
	{"appenddirname", "appendonlydir", isInDir, leavesAppendOnlyData},
	{"appendfilename", "appendonly.aof", isInDir, leavesAppendOnlyData},
	{"dbfilename", snapshotName, mistakesSnapshot, "dir holds that file, or a " + snapshotName + " that may be another server's, and Knell would " +
		"start without the data that was meant; give each server its own dir, and name its snapshot " + snapshotName},
	{"shutdown-on-sigint", "default", skipsLastSnapshot, losesDataAtStop},
	{"shutdown-on-sigterm", "default", skipsLastSnapshot, losesDataAtStop},
	{"tls-auth-clients-user", "off", usesTLS, "with a tls-port, clients would be the default user whatever their certificates say; have them send AUTH"},
	{"tls-auto-reload-interval", "0", usesTLS, "with a tls-port, the certificate would run out, since it is read only at start; restart after renewing it"},
	{"tls-ca-cert-dir", "", usesTLS, "with a tls-port, those authorities would not be trusted; put their certificates in tls-ca-cert-file"},
	{"tls-ciphers", "", usesTLS, offersOtherCiphers},
	{"tls-ciphersuites", "", usesTLS, offersOtherCiphers},
	{"tls-expected-peer-name", "", usesTLS, "with a tls-port, the names in certificates would go unchecked; trust an authority that signs only your own"},
	{"tls-key-file-pass", "", usesTLS, "with a tls-port, the key must not be encrypted"},
	{"unixsocketgroup", "", usesSocket, "the unixsocket would be open to another group; run Knell in the group that you want"},
}

const (
	leavesAppendOnlyData = "dir holds Redis' append-only data under that name, and Knell would start without the data; " +
		"start Redis on it, run SAVE, stop Redis, and move it out of the directory"
	losesDataAtStop    = "with save here, appendonly no and no save rules, the data would be lost at a stop; add a save rule"
	offersOtherCiphers = "with a tls-port, Go's choice might include ciphers that this forbids; remove it, and narrow tls-protocols if need be"
)

func usesTLS(c *Config, _ string) bool    { return c.TLS.Port != 0 }
func usesSocket(c *Config, _ string) bool { return c.Socket != "" }

func isInDir(c *Config, name string) bool {
	_, err := os.Lstat(filepath.Join(c.Dir, name))
	return err == nil
}

// mistakesSnapshot knows a directory that Knell has used by its lock file.
func mistakesSnapshot(c *Config, name string) bool {
	return isInDir(c, name) || isInDir(c, snapshotName) && !isInDir(c, lockfile.Name)
}

func skipsLastSnapshot(c *Config, value string) bool {
	return slices.Contains(strings.Fields(strings.ToLower(value)), "save") && !c.AppendOnly && !c.Replica.On && len(c.Save) == 0
}

func (c *Config) checkHazards() error {
	for _, h := range hazards {
		if value, given := c.inert[h.name]; given && h.applies(c, value) {
			return c.At(h.name, 0, fmt.Errorf("%s cannot be ignored: %s", h.name, h.reason))
		}
	}
	return nil
}

func (c *Config) refusedSettings() []Setting {
	settings := []Setting{{"loadmodule", "", Fixed, runsNoModules, module{c}}}
	for _, h := range hazards {
		settings = append(settings, Setting{h.name, h.usual, Fixed, h.reason, hazardValue{c, h.name, h.usual}})
	}
	for _, u := range unsupported {
		settings = append(settings, Setting{u.name, u.only, Unsupported, u.reason, onlyValue{u.name, u.only, u.reason}})
	}
	return settings
}

// hazardValue prints what is true of Knell, whatever was given.
type hazardValue struct {
	c           *Config
	name, usual string
}

func (v hazardValue) String() string { return v.usual }

func (v hazardValue) Set(s string) error {
	if _, given := v.c.inert[v.name]; given || s != v.usual {
		v.c.ignore(v.name, s)
	}
	if s == v.usual {
		delete(v.c.inert, v.name) // from the copy that ignore has just made
	}
	return nil
}

type onlyValue struct{ name, only, reason string }

func (v onlyValue) String() string { return v.only }

func (v onlyValue) Set(s string) error {
	if strings.EqualFold(s, v.only) || v.name == "replicaof" && strings.EqualFold(s, "no one") {
		return nil
	}
	return errors.New("Knell supports only " + cmp.Or(v.only, "leaving it unset") + ": " + v.reason)
}

const runsNoModules = "Knell runs no modules, and one may be there to guard the data; only those for search, JSON, time series and Bloom filters are ignored"

// dataModules matches the files of the modules that come with Redis and Valkey.
// They only add commands, which a client is told are unknown.
var dataModules = regexp.MustCompile(`(^|/)(lib)?(redisearch|rejson|redisbloom|redistimeseries|search|json|valkey_bloom)\.(so|dylib)$`)

type module struct{ c *Config }

func (module) String() string { return "" }

func (v module) Set(s string) error {
	switch path, _, _ := strings.Cut(s, " "); {
	case dataModules.MatchString(path):
		v.c.ignore("loadmodule", "")
	case s != "":
		return errors.New(runsNoModules) //nolint:staticcheck // it begins with a name
	}
	return nil
}
