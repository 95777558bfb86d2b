package main

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"testing"
	"testing/fstest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func smallCheckout() fstest.MapFS {
	return fstest.MapFS{
		"README.md":            {Data: []byte("read me")},
		"LICENSE":              {Data: []byte("terms")},
		"docs/images/page.png": {Data: []byte("picture")},
		"deploy/knell.conf":    {Data: []byte("port 6379")},
		"go.mod":               {Data: []byte("not shipped")},
	}
}

func TestWindowsGetsAZip(t *testing.T) {
	files, err := readDocuments(smallCheckout())
	require.NoError(t, err)
	name, packed, err := archive{"knell", time.Now(), files}.pack("windows")
	require.NoError(t, err)
	assert.Equal(t, "knell.zip", name)

	unpacked, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	require.NoError(t, err)
	contents := map[string]string{}
	for _, f := range unpacked.File {
		data, err := fs.ReadFile(unpacked, f.Name)
		require.NoError(t, err)
		contents[f.Name] = string(data)
	}
	assert.Equal(t, map[string]string{
		"knell/README.md":            "read me",
		"knell/LICENSE":              "terms",
		"knell/docs/images/page.png": "picture",
		"knell/deploy/knell.conf":    "port 6379",
	}, contents)
}

func TestAMissingDocumentIsAnError(t *testing.T) {
	checkout := smallCheckout()
	delete(checkout, "LICENSE")
	_, err := readDocuments(checkout)
	assert.ErrorContains(t, err, "LICENSE")
}
