package monitor

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// fake is a Source whose answers never change.
type fake struct {
	report   status.Report
	activity status.Activity
	asked    atomic.Int64
}

func (f *fake) Status() *status.Report {
	f.asked.Add(1)
	return &f.report
}

func (f *fake) Activity() *status.Activity {
	f.asked.Add(1)
	return &f.activity
}

// start serves until the test ends. With a nil source the data is loading.
func start(t *testing.T, opts Options, source Source) *Server {
	t.Helper()
	s, err := Start(opts)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	if source != nil {
		s.Attach(source)
	}
	return s
}

type answer struct {
	*http.Response
	body string
}

func get(t *testing.T, s *Server, path string, changes ...func(*http.Request)) answer {
	t.Helper()
	request, err := http.NewRequest(http.MethodGet, s.URL()+path, nil)
	require.NoError(t, err)
	request.Close = true
	for _, change := range changes {
		change(request)
	}
	response, err := (&http.Client{Timeout: testkit.Patience}).Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return answer{response, string(body)}
}

func TestHealth(t *testing.T) {
	for _, c := range []struct {
		source Source
		code   int
		body   string
	}{
		{nil, 503, "loading\n"},
		{&fake{}, 200, "ready\n"},
		{&fake{report: status.Report{Feed: &status.Feed{Connected: false}}}, 200, "ready\n"},
		{&fake{report: status.Report{Stopping: true}}, 503, "stopping\n"},
		{&fake{report: status.Report{Loading: true}}, 503, "loading\n"},
		{&fake{report: status.Report{Adrift: true}}, 503, "following no primary\n"},
		{&fake{report: status.Report{Set: &status.Set{Linked: true}}}, 200, "ready\n"},
		{&fake{report: status.Report{Refusing: "the disk is full"}}, 503, "refusing writes: the disk is full\n"},
	} {
		s := start(t, Options{}, c.source)
		assert.Equal(t, 200, get(t, s, "/healthz").StatusCode)
		ready := get(t, s, "/readyz")
		assert.Equal(t, c.code, ready.StatusCode)
		assert.Equal(t, c.body, ready.body)
	}
}

func TestEveryPageFileIsServed(t *testing.T) {
	s := start(t, Options{}, nil)
	files, err := pageFiles.ReadDir("page")
	require.NoError(t, err)
	for _, file := range files {
		path := "/" + file.Name()
		if path == "/index.html" {
			path = "/"
		}
		got := get(t, s, path)
		assert.Equal(t, 200, got.StatusCode, path)
		assert.Contains(t, got.Header.Get("Content-Security-Policy"), "default-src 'none'", path)
	}
	assert.Equal(t, 404, get(t, s, "/page/").StatusCode)
}

func TestLiveEscapesNamesAndResumes(t *testing.T) {
	s := start(t, Options{}, nil)
	assert.Equal(t, 503, get(t, s, "/live.json").StatusCode)

	s.Attach(&fake{activity: status.Activity{
		Events:      []status.Event{{N: 1}, {N: 2, Skipped: 7, Key: status.Key{Name: "a\xff"}}},
		Next:        []status.Key{{Name: "b\n", Cut: true}},
		Subscribers: []status.Subscriber{{Name: "c\u202e"}},
	}})
	var view live
	require.NoError(t, json.Unmarshal([]byte(get(t, s, "/live.json?after=1").body), &view))
	require.Len(t, view.Events, 1)
	assert.Equal(t, `a\xff`, view.Events[0].Key)
	assert.EqualValues(t, 7, view.Events[0].Skipped)
	assert.Equal(t, []liveKey{{Key: `b\x0a`, Cut: true}}, view.Next)
	assert.Equal(t, []liveSubscriber{{Name: `c\u{202e}`}}, view.Subscribers)
}

func TestVisible(t *testing.T) {
	for name, want := range map[string]string{
		"token:1 <b> é 鐘 🔔":        "token:1 <b> é 鐘 🔔",
		"\x00\r\n\x1b\x7f":         `\x00\x0d\x0a\x1b\x7f`,
		"\xff\xe9\x90":             `\xff\xe9\x90`,
		`\xff`:                     `\\xff`,
		"\u202e\u2066\u200f":       `\u{202e}\u{2066}\u{200f}`,
		"\u0085\u00a0\u200b\u2028": `\u{85}\u{a0}\u{200b}\u{2028}`,
		"\u3164\ufe0f\U000e0041":   `\u{3164}\u{fe0f}\u{e0041}`,
	} {
		assert.Equal(t, want, visible(name))
	}
}

func TestManyBrowsersShareOneAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s Server
		source := new(fake)
		s.Attach(source)
		routes := s.routes(Options{})
		for round := range int64(3) {
			var browsers sync.WaitGroup
			for range 10 {
				for _, path := range []string{"/live.json", "/readyz", "/metrics"} {
					browsers.Go(func() {
						routes.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "http://localhost"+path, nil))
					})
				}
			}
			browsers.Wait()
			assert.Equal(t, 2*(round+1), source.asked.Load(), "one Status and one Activity a round")
			time.Sleep(freshFor + 1)
		}
	})
}

func TestPortInUse(t *testing.T) {
	_, err := Start(Options{Port: start(t, Options{}, nil).addr.Port})
	assert.ErrorIs(t, err, syscall.EADDRINUSE)
}

// stuck is a Source whose Activity waits to be released.
type stuck struct {
	fake
	entered, release chan struct{}
	left             atomic.Bool
}

func (s *stuck) Activity() *status.Activity {
	close(s.entered)
	<-s.release
	s.left.Store(true)
	return &s.activity
}

func TestCloseWaitsForHandlers(t *testing.T) {
	source := &stuck{entered: make(chan struct{}), release: make(chan struct{})}
	s := start(t, Options{}, source)
	go func() {
		defer close(source.release)
		_, err := http.Get(s.URL() + "/live.json")
		assert.Error(t, err, "Close drops the connection")
	}()
	<-source.entered
	require.NoError(t, s.Close())
	assert.True(t, source.left.Load())
}
