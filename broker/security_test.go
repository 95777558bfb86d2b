package broker_test

import (
	"bufio"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/tools/child"
)

func TestRequirePass(t *testing.T) {
	s, _ := start(t, settings{"requirepass": "hunter2"})
	expectAll(s.Dial(), `
		GET k => -NOAUTH Authentication required.
		AUTH wrong => -WRONGPASS invalid username-password pair or user is disabled.
		AUTH hunter2 => +OK
		CONFIG SET requirepass other => +OK
		ACL SETUSER default nopass => +OK
		CONFIG SET requirepass other => +OK
		GET k => nil
		RESET => +RESET
		SUBSCRIBE a => -NOAUTH Authentication required.
		AUTH hunter2 => -WRONGPASS invalid username-password pair or user is disabled.
		AUTH default other => +OK`)
	assert.Contains(t, s.Dial().Call("HELLO", "3").Text, "NOAUTH")

	large := "*2\r\n$6\r\nEXISTS\r\n$20000\r\n" + strings.Repeat("k", 20_000) + "\r\n"
	for request, want := range map[string]string{
		"*11\r\n":                "-ERR Protocol error: unauthenticated multibulk length\r\n",
		large[:24]:               "-ERR Protocol error: unauthenticated bulk length\r\n",
		"AUTH other\r\n" + large: "+OK\r\n:0\r\n",
	} {
		assert.Equal(t, want, exchange(t, s.Addr().String(), request))
	}
}

func TestAUserHearsOnlyOfKeysThatItMayRead(t *testing.T) {
	s, _ := start(t, settings{"feed-stream-maxlen": "10", "notify-keyspace-events": "KE$",
		"user": "audit on nopass %R~token:* %W~secret ~__events__ &* +@all\nreader on nopass %R~* +@all"})
	c, audit, reader := s.Dial(), s.Dial(), s.Dial()
	run(t, audit, "HELLO 3 AUTH audit x", "CLIENT TRACKING ON BCAST PREFIX secret PREFIX token", "PSUBSCRIBE *")
	run(t, c, "SET secret v", "SET token:1 v")
	for _, want := range []string{"__keyspace@0__:token:1", "__keyevent@0__:set", "invalidate"} {
		heard := audit.Next().String()
		assert.True(t, strings.Contains(heard, want) && strings.Contains(heard, "token:1"), heard)
	}
	audit.Expect("XLEN __events__", "-NOPERM No permissions to access a key")
	audit.Expect("EVAL return(redis.pcall('copy','__events__','secret')) 0", "-NOPERM No permissions to access a key")
	run(t, reader, "AUTH reader x", "XLEN __events__")
	reader.Expect("XGROUP DESTROY __events__ workers", "-NOPERM No permissions to access a key")

	run(t, c, "ACL SETUSER audit resetchannels", "ACL DELUSER reader")
	for _, gone := range []*testkit.Client{audit, reader} {
		_, err := gone.Receive()
		assert.Error(t, err)
	}
	_, err := broker.Open(broker.Options{Settings: settings{"user": "u on -flushal"}})
	assert.ErrorContains(t, err, `user "u": Error in ACL SETUSER modifier '-flushal'`)
}

// distant is a pipe that claims to come from another machine.
type distant struct{ net.Conn }

func (distant) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1} }

func firstLine(conn net.Conn) string {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(testkit.Patience))
	go io.WriteString(conn, "PING\r\n") //nolint:errcheck // the reply tells
	line, _ := bufio.NewReader(conn).ReadString('\n')
	return line
}

func TestProtectedMode(t *testing.T) {
	for want, given := range map[string]settings{"-DENIED": nil, "-NOAUTH": {"requirepass": "x"}, "+PONG": {"protected-mode": "no"}} {
		s, _ := start(t, given)
		near, far := net.Pipe()
		s.Admit(distant{near})
		assert.Contains(t, firstLine(far), want)
	}
}

// selfSigned makes a certificate that is its own authority, in a file with its key.
func selfSigned(t *testing.T) (tls.Certificate, string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	require.NoError(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	path := filepath.Join(t.TempDir(), "cert.pem")
	require.NoError(t, os.WriteFile(path, text, 0o600))
	pair, err := tls.X509KeyPair(text, text)
	require.NoError(t, err)
	return pair, path
}

func TestTLS(t *testing.T) {
	server, serverFile := selfSigned(t)
	known, knownFile := selfSigned(t)
	stranger, _ := selfSigned(t)
	roots := x509.NewCertPool()
	roots.AddCert(server.Leaf)
	for mode, want := range map[string][3]bool{"yes": {false, true, false}, "optional": {true, true, false}, "no": {true, true, true}} {
		port, err := child.FreePort()
		require.NoError(t, err)
		s, _ := start(t, settings{"tls-port": fmt.Sprint(port), "tls-auth-clients": mode,
			"tls-cert-file": serverFile, "tls-key-file": serverFile, "tls-ca-cert-file": knownFile})
		for i, cert := range []*tls.Certificate{{}, &known, &stranger} {
			conn, err := tls.Dial("tcp", s.Addr().String(), &tls.Config{
				RootCAs: roots, GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return cert, nil },
			})
			assert.Equal(t, want[i], err == nil && firstLine(conn) == "+PONG\r\n", "%s, client %d", mode, i)
		}
		assert.NotContains(t, exchange(t, s.Addr().String(), "PING\r\n"), "PONG")
	}
}

func TestUnixSocket(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	stale, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	require.NoError(t, err)
	stale.SetUnlinkOnClose(false)
	require.NoError(t, stale.Close())

	start(t, settings{"unixsocket": path})
	conn, err := net.Dial("unix", path)
	require.NoError(t, err)
	assert.Equal(t, "+PONG\r\n", firstLine(conn))
	info, err := os.Stat(path)
	require.NoError(t, err)
	assert.EqualValues(t, 0o700, info.Mode().Perm())
	_, err = broker.Open(broker.Options{Settings: settings{"port": "0", "unixsocket": path}})
	assert.ErrorContains(t, err, "another server is listening")
}

func TestMaxClientsAndTimeout(t *testing.T) {
	s, now := start(t, settings{"maxclients": "3", "timeout": "10"})
	idle, listener, blocked := s.Dial(), s.Subscribe("a"), s.Dial()
	blocked.Send("BLPOP", "q", "0")
	testkit.Eventually(t, "it is blocked", func() bool { return idle.Info("blocked_clients") == "1" })
	assert.Equal(t, "-ERR max number of clients reached", s.Dial().Next().String())

	now.Advance(11 * time.Second)
	_, err := idle.Receive()
	assert.ErrorIs(t, err, io.EOF)
	listener.Expect("PING", `["pong" ""]`)
	testkit.Eventually(t, "there is room", func() bool { return s.Status().Clients == 2 })
	s.Dial().Expect("RPUSH q x", "1")
	assert.Equal(t, `["q" "x"]`, blocked.Next().String())
	assert.EqualValues(t, 1, s.Status().Disconnects["timeout"])
}

func TestSlowLogMonitorAndLatency(t *testing.T) {
	s, now := start(t, settings{"slowlog-log-slower-than": "0", "slowlog-max-len": "2", "latency-monitor-threshold": "5", "busy-reply-threshold": "1"})
	c, monitor := s.Dial(), s.Dial()
	run(t, monitor, "MONITOR")
	run(t, c, "AUTH default hunter2")
	c.Call("EVAL", "redis.call('set', 'k', '\\n\\255')", "0")
	for _, want := range []string{
		fmt.Sprintf(`[0 %s] "AUTH" "(redacted)" "(redacted)"`, c.LocalAddr()), `"EVAL" "redis.call(`, `[0 lua] "set" "k" "\n\xff"`,
	} {
		assert.Contains(t, monitor.Next().Text, want)
	}
	run(t, c, "CONFIG SET requirepass hunter2", "ECHO "+strings.Repeat("x", 130))
	log := c.Call("SLOWLOG", "GET").Items
	require.Len(t, log, 2)
	assert.Contains(t, log[0].Items[3].String(), "x... (2 more bytes)")
	assert.Equal(t, `["CONFIG" "SET" "requirepass" "(redacted)"]`, log[1].Items[3].String())

	other := s.Dial()
	run(t, other, "AUTH hunter2")
	c.Send("EVAL", "while true do end", "0")
	testkit.Eventually(t, "it runs", func() bool { return other.Call("PING").Kind == '-' })
	now.Advance(7 * time.Millisecond)
	run(t, other, "SCRIPT KILL")
	c.Next()
	assert.Regexp(t, `\["command" \d+ 7 7\]`, c.Call("LATENCY", "LATEST").String())

	run(t, c, "GET missing", "CONFIG RESETSTAT")
	assert.Equal(t, "0", c.Info("keyspace_misses"))
}

func TestTheLivePageIsSampledOnlyWhileItIsOpen(t *testing.T) {
	s, now := start(t, settings{"notify-keyspace-events": ""})
	c := s.Dial()
	run(t, c, "SET unseen v EX 2")
	a := s.Activity()
	assert.Equal(t, "unseen", a.Next[0].Name)
	for i := range 50 {
		run(t, c, fmt.Sprint("SET ", i, " v"))
	}
	now.Advance(time.Second)
	run(t, c, "DEL 0")
	events := s.Activity().Events
	require.Len(t, events, 21)
	assert.Equal(t, "del 30", fmt.Sprint(events[20].Name, " ", events[20].Skipped))
	assert.EqualValues(t, 51, s.Status().Events["string"])
}
