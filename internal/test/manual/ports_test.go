//go:build unix

package manual

import (
	"net"
	"os"
	"regexp"
	"strconv"
	"sync/atomic"
)

// ports maps the ports that one page names to those that the test uses.
type ports map[string]string

var portInText = regexp.MustCompile(`(?i)\b(6379|4222|8379)\b|(port[ =:]|-p |127\.0\.0\.1[: ]|localhost[: ])(\d{4,5})\b`)

// replace returns a page's text with free ports in place of those that it names.
func (p ports) replace(text string) string {
	return portInText.ReplaceAllStringFunc(text, func(found string) string {
		match := portInText.FindStringSubmatch(found)
		named := match[1] + match[3]
		if p[named] == "" {
			p[named] = freePort()
		}
		return match[2] + p[named]
	})
}

var portsTried atomic.Int32

// freePort returns a port from below the range that the system hands out, so that
// no other test is given it while a page restarts its server.
func freePort() string {
	for {
		port := strconv.Itoa(20000 + (os.Getpid()*200+int(portsTried.Add(1)))%12000)
		if l, err := net.Listen("tcp", "127.0.0.1:"+port); err == nil && l.Close() == nil {
			return port
		}
	}
}
