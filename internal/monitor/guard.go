package monitor

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// listenHost returns the host to listen on, if it is safe to.
func listenHost(opts Options) (string, error) {
	// localhost is not looked up, since a resolver could make it anything.
	if opts.Bind == "" || strings.EqualFold(opts.Bind, "localhost") {
		return "127.0.0.1", nil
	}
	if ip, _ := netip.ParseAddr(opts.Bind); !ip.IsLoopback() && opts.Password == "" {
		return "", fmt.Errorf("http-bind %s would show key names beyond this machine: set http-password, or bind to 127.0.0.1", opts.Bind)
	}
	if opts.Bind == "*" {
		return "", nil
	}
	return opts.Bind, nil
}

// policy lets the page load only its own files. With Trusted Types required and
// none defined, the browser also refuses to parse any string as HTML.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// readOnly refuses methods that could change something, and tells browsers to
// keep every answer to this origin.
func readOnly(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cache-Control", "no-store")
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			h.Set("Allow", "GET, HEAD")
			http.Error(w, "this port only reads: use GET or HEAD", http.StatusMethodNotAllowed)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// requireHost defeats DNS rebinding, in which a web site points its own name at
// this port. The browser still sends that name, whereas an IP address cannot be
// pointed anywhere.
func requireHost(names []string, next http.Handler) http.Handler {
	known := map[string]bool{"localhost": true}
	for _, name := range names {
		known[bareHost(name)] = true
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host := bareHost(r.Host)
		if _, err := netip.ParseAddr(host); err != nil && !known[host] {
			http.Error(w, fmt.Sprintf("unknown host %q: add it to http-hosts, or use an IP address", host), http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// bareHost drops the port, the brackets, the final dot and the letter case.
func bareHost(host string) string {
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: host}).Hostname(), "."))
}

func requirePassword(password string, next http.Handler) http.Handler {
	if password == "" {
		return next
	}
	// Comparing digests keeps even the password's length out of the timing.
	want := sha256.Sum256([]byte(password))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, given, _ := r.BasicAuth()
		if got := sha256.Sum256([]byte(given)); subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			w.Header().Set("WWW-Authenticate", `Basic realm="Knell", charset="UTF-8"`)
			http.Error(w, "give http-password, with any user name", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}
