package monitor

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/monitor/status"
	"github.com/knell-broker/knell/internal/test/testkit"
)

// everything is a server with all its parts, and so with every metric.
func everything() *fake {
	f := &fake{report: status.Report{
		Overdue: 3, Events: map[string]uint64{"expired": 4}, Disconnects: map[string]uint64{"output_limit": 0},
		Journal:   &status.Journal{},
		Selection: &status.Selection{},
		Feed:      &status.Feed{Connected: true, BacklogAge: 1500 * time.Millisecond},
		Set:       &status.Set{Leading: true, Candidates: 2}, Shared: &status.Shared{Dropped: 5},
	}}
	f.report.Feed.Consumers.Worst = []status.Consumer{{Name: "a\"<b>\u202e", Lost: 7}}
	f.report.Lateness.Add(1500 * time.Microsecond)
	f.report.Lateness.Add(time.Hour)
	return f
}

func TestMetrics(t *testing.T) {
	text := get(t, start(t, Options{}, everything()), "/metrics").body
	assert.Subset(t, strings.Split(text, "\n"), []string{
		`knell_ready 1`,
		`knell_overdue_keys 3`,
		`knell_events_total{class="expired"} 4`,
		`knell_disconnects_total{reason="output_limit"} 0`,
		`knell_expiry_lateness_seconds_bucket{le="0.001"} 0`,
		`knell_expiry_lateness_seconds_bucket{le="0.002"} 1`,
		`knell_expiry_lateness_seconds_bucket{le="60"} 1`,
		`knell_expiry_lateness_seconds_bucket{le="+Inf"} 2`,
		`knell_bridge_connected 1`,
		`knell_consumer_lost_events_total{consumer="a\"<b>\\u{202e}"} 7`,
		`knell_set_candidates 2`,
		`knell_shared_messages_total{outcome="dropped"} 5`,
		`knell_feed_backlog_age_seconds 1.5`,
		`knell_snapshot_timestamp_seconds 0`,
	})
	assert.Contains(t, text, "\ngo_goroutines ")
	problems, err := promlint.New(strings.NewReader(text)).Lint()
	require.NoError(t, err)
	assert.Empty(t, problems)
}

func TestMetricsLeaveOutWhatIsNotThere(t *testing.T) {
	s := start(t, Options{}, nil)
	loading := get(t, s, "/metrics").body
	assert.Contains(t, loading, "\nknell_ready 0\n")
	assert.NotContains(t, loading, "knell_keys")

	s.Attach(&fake{})
	bare := get(t, s, "/metrics").body
	assert.Contains(t, bare, "knell_keys")
	assert.NotRegexp(t, "knell_(bridge|feed|journal|set|shared)", bare)
}

func TestAlertsNameRealMetrics(t *testing.T) {
	text := get(t, start(t, Options{}, everything()), "/metrics").body
	rules := testkit.ReadFile(t, "deploy/alerts.yml")
	names := regexp.MustCompile(`knell_\w+`).FindAllString(string(rules), -1)
	require.NotEmpty(t, names)
	for _, name := range names {
		assert.Regexp(t, "\n"+name+"[ {]", text)
	}
}

func TestReferencePage(t *testing.T) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(everything().Status))
	families, err := registry.Gather()
	require.NoError(t, err)

	var table strings.Builder
	table.WriteString("\n| Metric | Type | Meaning |\n|---|---|---|\n")
	for _, family := range families {
		name := family.GetName()
		for _, label := range family.GetMetric()[0].GetLabel() {
			name += "{" + label.GetName() + "}"
		}
		fmt.Fprintf(&table, "| `%s` | %s | %s |\n", name, strings.ToLower(family.GetType().String()), family.GetHelp())
	}
	testkit.Generated(t, testkit.Path(t, "docs/reference/metrics.md"), table.String())
}
