package main

import (
	"errors"
	"flag"
	"fmt"
	"os"

	"github.com/nats-io/nats.go"

	"github.com/knell-broker/knell/internal/config"
)

// loginFlags gives a subcommand the server's settings for logging in to NATS,
// variables included.
func loginFlags(flags *flag.FlagSet) *config.NATS {
	cfg := config.Default()
	for _, name := range []string{
		"nats-credentials", "nats-token", "nats-user", "nats-password", "nats-tls-ca-cert-file", "nats-tls-cert-file", "nats-tls-key-file",
	} {
		s, _ := cfg.Lookup(name)
		_ = s.Set(os.Getenv(s.Variable())) // any text will do
		flags.Func(name, s.Help, s.Set)
	}
	return &cfg.NATS
}

// natsLogin checks the credential and certificate files at once, since a mistake
// in them is not an outage that waiting would end.
func natsLogin(n *config.NATS) (opts []nats.Option, err error) {
	if (n.Cert == "") != (n.Key == "") || n.Password != "" && n.User == "" {
		return nil, usageError{errors.New("nats-tls-cert-file and nats-tls-key-file go together, and nats-password needs nats-user")}
	}
	for _, o := range []struct {
		setting, value string
		option         nats.Option
	}{
		{"nats-credentials", n.Credentials, nats.UserCredentials(n.Credentials)},
		{"nats-token", n.Token, nats.Token(n.Token)},
		{"nats-user", n.User, nats.UserInfo(n.User, n.Password)},
		{"nats-tls-ca-cert-file", n.CA, nats.RootCAs(n.CA)},
		{"nats-tls-cert-file", n.Cert, nats.ClientCert(n.Cert, n.Key)},
	} {
		if o.value == "" {
			continue
		}
		if err := o.option(new(nats.Options)); err != nil {
			return nil, fmt.Errorf("%s: %w", o.setting, err)
		}
		opts = append(opts, o.option)
	}
	return opts, nil
}
