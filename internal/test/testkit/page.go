package testkit

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Generated checks that a page ends with text, after a marker line. With
// UPDATE_DOCS=yes, as `make docs` sets, it rewrites the page instead.
func Generated(t testing.TB, path, text string) {
	t.Helper()
	const marker = "<!-- `make docs` writes the rest of this page. -->\n"
	page, err := os.ReadFile(path)
	require.NoError(t, err)
	head, tail, found := strings.Cut(string(page), marker)
	require.True(t, found, "%s lacks the line %s", path, marker)
	if os.Getenv("UPDATE_DOCS") == "yes" {
		require.NoError(t, os.WriteFile(path, []byte(head+marker+text), 0o644))
		return
	}
	require.Equal(t, text, tail, "%s is out of date: run make docs", path)
}
