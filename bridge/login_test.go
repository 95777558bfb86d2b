package bridge_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/bridge"
	"github.com/knell-broker/knell/internal/test/natstest"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// quietly keeps a test's own client from printing the errors that it expects.
var quietly = nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})

func TestLogins(t *testing.T) {
	t.Parallel()
	operator, credentials := operatorMode(t)
	cert, key := certificate(t)
	for label, c := range map[string]struct {
		config string
		login  []nats.Option
	}{
		"token":       {`authorization { token: "s3cret" }`, []nats.Option{nats.Token("s3cret")}},
		"password":    {`authorization { user: knell, password: "s3cret" }`, []nats.Option{nats.UserInfo("knell", "s3cret")}},
		"credentials": {operator, []nats.Option{nats.UserCredentials(credentials)}},
		"mutual TLS": {
			fmt.Sprintf("tls { cert_file: %q, key_file: %q, ca_file: %[1]q, verify: true, timeout: 60 }", cert, key),
			[]nats.Option{nats.RootCAs(cert), nats.ClientCert(cert, key)},
		},
	} {
		t.Run(label, func(t *testing.T) {
			t.Parallel()
			s := natstest.Installed(t, c.config)
			r := newRig(t, s.URL())
			r.add("token", 10)
			r.start()
			r.failsWith("connect")
			r.restart(func() { r.opts.Connect = c.login })
			r.check(s.Client(c.login...), 1)
		})
	}
}

func TestTheLeastPermissionsAreEnoughToDeliver(t *testing.T) {
	t.Parallel()
	s := natstest.Installed(t, `authorization { users: [{user: reader, password: pw}, {user: knell, password: pw, permissions: {
		subscribe: "_INBOX.>"
		publish: ["knell.main.>", "$JS.API.STREAM.INFO.KNELL_main", "$JS.API.STREAM.CREATE.KNELL_main", "$JS.API.STREAM.MSG.GET.KNELL_main"]
	}}] }`)
	r := newRig(t, s.URL(), nats.UserInfo("knell", "pw"))
	r.opts.MaxBytes = 1 << 20
	r.start()
	r.deliver("token", 10)
	js := s.Client(nats.UserInfo("reader", "pw"))
	durable(t, js, "reader", "")
	testkit.Eventually(t, "it says what it may not do", func() bool { return r.log.Count("cannot watch") > 0 })
	assert.Contains(t, r.log.String(), "CONSUMER.LIST")
	r.restart(func() { r.add("token", 10) })
	r.check(js, 1)
	assert.Zero(t, r.log.Count("cannot deliver"))
}

func TestADeniedPublishIsReported(t *testing.T) {
	t.Parallel()
	s := natstest.Installed(t, `authorization { users: [{user: knell, password: pw, permissions: {publish: {deny: "knell.>"}}}] }`)
	for _, core := range []bool{false, true} {
		r := newRig(t, s.URL(), nats.UserInfo("knell", "pw"))
		r.opts.Core = core
		r.add("token", 10)
		r.start()
		r.failsWith("Permissions Violation")
		r.stop()
		assert.Zero(t, r.now().delivered)
		assert.Zero(t, r.log.Count("delivering events"))
	}
}

func TestSecretsInTheURLStayOutOfTheLog(t *testing.T) {
	t.Parallel()
	s := natstest.Installed(t, `authorization { token: "s3cret" }`)
	with := func(secret string) string { return strings.Replace(s.URL(), "//", "//"+secret+"@", 1) }

	r := newRig(t, with("knell:s3cret-not"))
	r.start()
	r.failsWith("Authorization Violation")
	assert.NotContains(t, r.now().err.Error(), "s3cret")
	r.restart(func() { r.opts.URL = with("s3cret") })
	assert.Zero(t, r.log.Count("s3cret"))

	for _, secret := range []string{"knell:s3cret/x", "knell:s3cret%", "s3cret#x", "knell:s3cret,x", "s3cret x"} {
		err := bridge.Run(t.Context(), newFeed(), bridge.Options{URL: with(secret)})
		require.ErrorContains(t, err, "malformed", secret)
		assert.NotContains(t, err.Error(), "s3cret")
	}
}

// must returns v, for calls that fail only if the test itself is wrong.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func writeFile(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path
}

// operatorMode returns a server's configuration, and a credentials file for it.
func operatorMode(t *testing.T) (config, credentials string) {
	operator, system := must(nkeys.CreateOperator()), must(nkeys.CreateAccount())
	account, user := must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	id := func(pair nkeys.KeyPair) string { return must(pair.PublicKey()) }

	claims := jwt.NewAccountClaims(id(account))
	claims.Limits.DiskStorage = jwt.NoLimit
	config = fmt.Sprintf("operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload: {%[2]s: %q, %s: %q}\n",
		must(jwt.NewOperatorClaims(id(operator)).Encode(operator)),
		id(system), must(jwt.NewAccountClaims(id(system)).Encode(operator)),
		id(account), must(claims.Encode(operator)))
	token := must(jwt.NewUserClaims(id(user)).Encode(account))
	return config, writeFile(t, must(jwt.FormatUserConfig(token, must(user.Seed()))))
}

// certificate returns the files of one that serves as authority, server and client.
func certificate(t *testing.T) (cert, key string) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "test"
	encode := func(kind string, der []byte) string {
		return writeFile(t, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return encode("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, public, private))),
		encode("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(private)))
}
