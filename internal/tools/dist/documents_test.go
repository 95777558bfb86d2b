package main

import (
	"archive/zip"
	"bytes"
	"os"
	"testing"
	"testing/fstest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/manual"
)

func TestNoLinkInAnArchiveIsDead(t *testing.T) {
	files, err := readDocuments(os.DirFS("../../.."))
	require.NoError(t, err)
	_, packed, err := archive{"knell", time.Now(), files}.pack("windows")
	require.NoError(t, err)
	unpacked, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	require.NoError(t, err)
	dead, err := manual.DeadLinks(unpacked)
	require.NoError(t, err)
	assert.Empty(t, dead)
}

func TestOnlyWhatIsLinkedIsShipped(t *testing.T) {
	checkout := fstest.MapFS{
		"README.md":            {Data: []byte("[a](example) [b](group) [c](LICENSE)")},
		"LICENSE":              {},
		"docs/page.md":         {Data: []byte("[up](../README.md#top)")},
		"deploy/knell.conf":    {},
		"example/README.md":    {Data: []byte("[d](../code/linked_test.go)")},
		"example/main.go":      {},
		"example/main_test.go": {},
		"group/part/part.go":   {},
		"code/linked_test.go":  {},
		"code/other.go":        {},
	}
	files, err := readDocuments(checkout)
	require.NoError(t, err)
	var names []string
	for _, f := range files {
		names = append(names, f.name)
	}
	assert.Equal(t, []string{
		"README.md", "LICENSE", "docs/page.md", "deploy/knell.conf",
		"example/README.md", "example/main.go", "group/part/part.go", "code/linked_test.go",
	}, names)

	delete(checkout, "code/linked_test.go")
	_, err = readDocuments(checkout)
	assert.ErrorContains(t, err, "example/README.md has a dead link")
}
