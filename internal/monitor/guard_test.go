package monitor

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
)

var (
	openPaths    = []string{"/healthz", "/readyz"}
	guardedPaths = []string{"/", "/main.js", "/live.json", "/metrics", "/debug/pprof/", "/debug/pprof/heap"}
)

func withHost(host string) func(*http.Request) {
	return func(r *http.Request) { r.Host = host }
}

func withLogin(user, password string) func(*http.Request) {
	return func(r *http.Request) { r.SetBasicAuth(user, password) }
}

func withMethod(method string) func(*http.Request) {
	return func(r *http.Request) { r.Method = method }
}

func TestBindBeyondLoopbackNeedsAPassword(t *testing.T) {
	for _, bind := range []string{"", "localhost", "127.0.0.1", "127.0.0.2", "::1"} {
		host, err := listenHost(Options{Bind: bind})
		assert.NoError(t, err, bind)
		assert.Contains(t, []string{"127.0.0.1", "127.0.0.2", "::1"}, host)
	}
	for _, bind := range []string{"*", "0.0.0.0", "::", "192.0.2.1", "knell.example", "localhost.example"} {
		_, err := listenHost(Options{Bind: bind})
		assert.ErrorContains(t, err, "http-bind", bind)
		assert.ErrorContains(t, err, "http-password", bind)
		_, err = listenHost(Options{Bind: bind, Password: "sesame"})
		assert.NoError(t, err, bind)
	}
}

func TestPassword(t *testing.T) {
	s := start(t, Options{Password: "sesame", PProf: true}, &fake{})
	for _, path := range guardedPaths {
		refused := get(t, s, path)
		assert.Equal(t, 401, refused.StatusCode, path)
		assert.Contains(t, refused.Header.Get("WWW-Authenticate"), "Basic")
		for _, wrong := range []string{"", "sesam", "sesame ", "SESAME"} {
			assert.Equal(t, 401, get(t, s, path, withLogin("sesame", wrong)).StatusCode, path)
		}
		for _, user := range []string{"", "anyone"} {
			assert.Equal(t, 200, get(t, s, path, withLogin(user, "sesame")).StatusCode, path)
		}
	}
	for _, path := range openPaths {
		assert.Equal(t, 200, get(t, s, path).StatusCode, path)
	}
}

func TestHostHeader(t *testing.T) {
	s := start(t, Options{Hosts: []string{"Knell.example", "proxy.example:8443"}, PProf: true}, &fake{})
	for _, host := range []string{"localhost", "LOCALHOST:80", "127.0.0.1", "[::1]", "[::1]:80", "192.0.2.1:80", "knell.example.:80", "proxy.example"} {
		assert.Equal(t, 200, get(t, s, "/live.json", withHost(host)).StatusCode, host)
	}
	for _, host := range []string{"other.example", "localhost.example", "127.0.0.1.example:80", "a.knell.example"} {
		for _, path := range guardedPaths {
			refused := get(t, s, path, withHost(host))
			assert.Equal(t, 403, refused.StatusCode, host+path)
			assert.Contains(t, refused.body, "http-hosts")
		}
		for _, path := range openPaths {
			assert.Equal(t, 200, get(t, s, path, withHost(host)).StatusCode, host+path)
		}
	}
}

func TestOnlyGetAndHead(t *testing.T) {
	s := start(t, Options{PProf: true}, &fake{})
	for _, path := range append(guardedPaths, openPaths...) {
		assert.Equal(t, 200, get(t, s, path, withMethod("HEAD")).StatusCode, path)
		for _, method := range []string{"POST", "PUT", "DELETE", "OPTIONS"} {
			assert.Equal(t, 405, get(t, s, path, withMethod(method)).StatusCode, method+path)
		}
	}
}

func TestPProfIsOptionalAndHidesTheCommandLine(t *testing.T) {
	assert.Equal(t, 404, get(t, start(t, Options{}, nil), "/debug/pprof/").StatusCode)
	assert.Equal(t, 404, get(t, start(t, Options{PProf: true}, nil), "/debug/pprof/cmdline").StatusCode)
}
