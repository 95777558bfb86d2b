package server

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/knell-broker/knell/internal/config"
)

// front is where clients come in.
type front struct {
	listeners      []listener
	roomForClients int          // by the limit on open files
	queuedOutput   atomic.Int64 // of all clients
}

// reservedFiles is the descriptors kept for the journal, snapshots and NATS.
const reservedFiles = 64

// fitMaxClients keeps clients from using up the descriptors.
func (f *front) fitMaxClients(cfg *config.Config, log *slog.Logger) {
	f.roomForClients = max(maxOpenFiles()-reservedFiles, 1)
	if f.roomForClients < cfg.MaxClients {
		log.Warn("the limit on open files allows fewer clients than maxclients; raise it with ulimit -n", "clients", f.roomForClients)
	}
}

type listener struct {
	net.Listener
	tls *tls.Config // nil for none
}

func (f *front) listen(cfg *config.Config, log *slog.Logger) (err error) {
	if cfg.Port != 0 || cfg.TLS.Port == 0 && cfg.Socket == "" {
		err = f.listenTCP(cfg.Bind, &cfg.Port, nil, log)
	}
	if err == nil && cfg.TLS.Port != 0 {
		var secure *tls.Config
		if secure, err = loadTLS(&cfg.TLS); err == nil {
			err = f.listenTCP(cfg.Bind, &cfg.TLS.Port, secure, log)
		}
	}
	if err == nil && cfg.Socket != "" {
		err = f.listenUnix(cfg.Socket, cfg.SocketMode)
	}
	if err == nil && len(f.listeners) == 0 {
		err = fmt.Errorf("none of the addresses in bind is available: %s", strings.Join(cfg.Bind, " "))
	}
	if err != nil {
		return errors.Join(err, f.close())
	}
	return nil
}

// listenTCP binds every address. The port 0 becomes whichever the first one got.
func (f *front) listenTCP(hosts []string, port *int, secure *tls.Config, log *slog.Logger) error {
	for _, host := range hosts {
		host, optional := strings.CutPrefix(host, "-")
		host = cmp.Or(map[string]string{"*": "0.0.0.0", "::*": "::"}[host], host)
		network := "tcp4"
		if strings.Contains(host, ":") {
			network = "tcp6"
		}
		l, err := net.Listen(network, net.JoinHostPort(host, strconv.Itoa(*port)))
		switch {
		case err == nil:
			f.listeners = append(f.listeners, listener{l, secure})
			*port = l.Addr().(*net.TCPAddr).Port
		case optional && !errors.Is(err, syscall.EADDRINUSE):
			log.Info("skipping an optional address", "error", err)
		default:
			return err
		}
	}
	return nil
}

// listenUnix replaces a socket that a killed server left, and nothing else.
func (f *front) listenUnix(path string, mode fs.FileMode) error {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if conn, err := net.Dial("unix", path); err == nil {
			return errors.Join(fmt.Errorf("another server is listening on unixsocket %s", path), conn.Close())
		}
		_ = os.Remove(path) // Listen will say if it is still there
	}
	l, err := net.Listen("unix", path)
	if err != nil {
		return fmt.Errorf("unixsocket: %v", err) //nolint:errorlint // it is not a port that is in use
	}
	f.listeners = append(f.listeners, listener{Listener: l})
	return os.Chmod(path, cmp.Or(mode, 0o700))
}

func loadTLS(c *config.TLS) (*tls.Config, error) {
	cert, err := tls.LoadX509KeyPair(c.Cert, c.Key)
	if err != nil {
		return nil, fmt.Errorf("tls-port needs tls-cert-file and tls-key-file: %w", err)
	}
	secure := &tls.Config{Certificates: []tls.Certificate{cert}, MinVersion: tls.VersionTLS12}
	switch c.Versions {
	case "tlsv1.2":
		secure.MaxVersion = tls.VersionTLS12
	case "tlsv1.3":
		secure.MinVersion = tls.VersionTLS13
	}
	if c.AuthClients == "no" {
		return secure, nil
	}
	secure.ClientAuth, secure.ClientCAs = tls.RequireAndVerifyClientCert, x509.NewCertPool()
	if c.AuthClients == "optional" {
		secure.ClientAuth = tls.VerifyClientCertIfGiven
	}
	pem, err := os.ReadFile(c.CA)
	if err == nil && !secure.ClientCAs.AppendCertsFromPEM(pem) {
		err = fmt.Errorf("%s has no certificate", c.CA)
	}
	if err != nil {
		return nil, fmt.Errorf("tls-auth-clients %s needs tls-ca-cert-file: %w", c.AuthClients, err)
	}
	return secure, nil
}

func (f *front) close() error {
	var errs []error
	for _, l := range f.listeners {
		errs = append(errs, l.Close())
	}
	return errors.Join(errs...)
}
