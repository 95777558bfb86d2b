package monitor

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

// tab is a page in headless Chromium.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// browse opens url. An exception or a breach of the page's policy fails the test.
func browse(t *testing.T, url string) tab {
	t.Helper()
	// chromedp turns background networking off, and the sandbox too for root.
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testkit.Program(t, "chromium")), chromedp.WSURLReadTimeout(testkit.Patience), chromedp.DisableGPU,
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, giveUp := context.WithTimeout(context.Background(), 5*testkit.Patience)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)

	console, drained := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(drained)
		for message, err := range console {
			if err != nil {
				return
			}
			assert.False(t, message.IsException() || message.Source == "security", message.Text)
		}
	}()
	t.Cleanup(func() {
		closeTab()
		quit()
		giveUp()
		<-drained
	})
	page := tab{t, ctx}
	page.do(chromedp.Navigate(url))
	return page
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	require.NoError(p.t, chromedp.Do(p.ctx, steps...))
}

// text returns what can be seen of the elements that a selector finds, with
// single spaces between the words.
func (p tab) text(selector string) string {
	p.t.Helper()
	text, err := chromedp.Run(p.ctx, chromedp.Evaluate[string](fmt.Sprintf(
		`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText).join(' ')`, selector)))
	require.NoError(p.t, err)
	return strings.Join(strings.Fields(text), " ")
}

func (p tab) await(selector, want string) {
	p.t.Helper()
	testkit.Eventually(p.t, selector+" shows "+want, func() bool {
		time.Sleep(20 * time.Millisecond) // leaves the browser time to work
		return strings.Contains(p.text(selector), want)
	})
}

// The clock stands still between steps, so a slow browser misses nothing.
func TestPageShowsARealServer(t *testing.T) {
	testkit.Slow(t)
	now := clock.NewManual(time.Unix(1_800_000_000, 0))
	server := testserver.Start(t, broker.Options{Clock: now})
	s := start(t, Options{}, nil)
	page := browse(t, s.URL())
	page.await("h1", "Loading")
	s.Attach(server)
	page.await("h1", "All quiet")
	page.await("#no-events", "redis-cli SET")

	t.Log("an expiry arrives, as text")
	const hostile = `<script>document.body.remove()</script><img src=x onerror=document.body.remove()>`
	c, listener := server.Dial(), server.Dial()
	listener.Expect("CLIENT SETNAME <b>audit</b>", "+OK")
	listener.Call("SUBSCRIBE", "news")
	c.Call("SET", hostile, "top-secret", "PX", "2000")
	c.Call("SET", "odd\xff\u202e", "top-secret")
	page.await("#next", hostile+" in 2.0 s")
	page.await("#upcoming-note", "1 deadline")
	page.await("#subscribers", "<b>audit</b>")
	now.Advance(2003 * time.Millisecond)
	page.await("#events", "expired "+hostile+" 3 ms late")
	page.await("#events", `set odd\xff\u{202e}`)
	page.await("#verdict", "Right on time. In the last minute, 1 expiry was announced within 3.0 ms.")
	assert.NotContains(t, get(t, s, "/live.json").body, "top-secret")

	t.Log("the filter")
	page.do(chromedp.SendKeys(chromedp.CSS("#filter"), "EXPIRED script"))
	assert.Equal(t, hostile, page.text("#events .key"))
	page.do(chromedp.SendKeys(chromedp.CSS("#filter"), "z"))
	page.await("#no-matches", "No recent event")
	page.do(chromedp.SendKeys(chromedp.CSS("#filter"), strings.Repeat("\b", len("EXPIRED scriptz"))))
	page.await("#events", "odd")

	t.Log("the pause")
	page.do(chromedp.Click(chromedp.CSS("#pause")))
	c.Expect("SET meanwhile 1", "+OK")
	page.await("#sampling", "Paused, with")
	assert.NotContains(t, page.text("#events"), "meanwhile")
	page.do(chromedp.Click(chromedp.CSS("#pause")))
	page.await("#events", "set meanwhile")

	t.Log("a flood is sampled")
	for i := range 500 {
		c.Call("SET", "flood:"+strconv.Itoa(i), "1")
	}
	now.Advance(time.Second)
	c.Expect("SET calm 1", "+OK")
	page.await("#events .gap", "not sampled")

	t.Log("the server goes away")
	require.NoError(t, s.Close())
	page.await("h1", "Lost the server")
	assert.Contains(t, page.text("#events"), "set calm")
}

func TestPageNamesTheTrouble(t *testing.T) {
	testkit.Slow(t)
	s := start(t, Options{Password: "sesame"}, &fake{})
	page := browse(t, strings.Replace(s.URL(), "//", "//anyone:sesame@", 1))
	page.await("#bridge-state", "Off")

	s.Attach(&fake{report: status.Report{Set: &status.Set{Linked: true, Primary: "127.0.0.1:7001"}}})
	page.await("#verdict", "Following. The primary is 127.0.0.1:7001.")
	s.Attach(&fake{report: status.Report{Refusing: "the disk is full"}})
	page.await("#verdict", "Refusing writes. the disk is full")

	s.Attach(&fake{report: status.Report{Feed: &status.Feed{BacklogEvents: 1234, LastError: "no servers"}}})
	page.await("#verdict", "NATS is out of reach. The feed is holding 1,234 events")
	page.await("#bridge", "no servers")

	slow := status.Consumers{Lost: 1234, Worst: []status.Consumer{{Name: "<b>slow</b>\u202e", Lag: 1, Lost: 1234}}}
	s.Attach(&fake{report: status.Report{Feed: &status.Feed{Connected: true, Consumers: slow}}})
	page.await("#verdict", "A consumer has lost events. The NATS stream dropped 1,234 events")
	page.await("#consumers", `<b>slow</b>\u{202e} 1,234 lost`)

	s.Attach(&fake{activity: status.Activity{
		Subscribers: []status.Subscriber{{Name: "slow", Queued: 30 << 20, Limit: 32 << 20}},
		Events:      []status.Event{{N: 1, Name: "set", Key: status.Key{Name: "before"}}, {N: 2, Skipped: 18}},
	}})
	page.await("h1", "A subscriber is falling behind")
	page.await("#subscribers", "slow 30 MB")
	page.await("#events", "18 not sampled")

	t.Log("a restart numbers its events from 1 again")
	s.Attach(&fake{
		report:   status.Report{Started: time.Unix(1, 0)},
		activity: status.Activity{Events: []status.Event{{N: 1, Name: "set", Key: status.Key{Name: "after"}}}},
	})
	page.await("#events", "set after")
	assert.NotContains(t, page.text("#events"), "before")
}
