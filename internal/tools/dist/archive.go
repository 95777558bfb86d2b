package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"path"
	"time"
)

type file struct {
	name string // with forward slashes
	mode fs.FileMode
	data []byte
}

// archive is a folder of files. It takes no owner, mode or time from the
// machine that builds it, so that its checksum can be reproduced.
type archive struct {
	folder   string
	modified time.Time
	files    []file
}

// pack encodes the archive in the format that a system can open unaided.
func (a archive) pack(goos string) (name string, packed []byte, err error) {
	extension, write := ".tar.gz", a.writeTarGz
	if goos == "windows" {
		extension, write = ".zip", a.writeZip
	}
	var b bytes.Buffer
	err = write(&b)
	return a.folder + extension, b.Bytes(), err
}

func (a archive) writeTarGz(w io.Writer) error {
	gz := gzip.NewWriter(w)
	tw := tar.NewWriter(gz)
	for _, f := range a.files {
		header := &tar.Header{Name: path.Join(a.folder, f.name), Mode: int64(f.mode), Size: int64(len(f.data)), ModTime: a.modified}
		if err := tw.WriteHeader(header); err != nil {
			return err
		}
		if _, err := tw.Write(f.data); err != nil {
			return err
		}
	}
	return errors.Join(tw.Close(), gz.Close())
}

func (a archive) writeZip(w io.Writer) error {
	zw := zip.NewWriter(w)
	for _, f := range a.files {
		header := &zip.FileHeader{Name: path.Join(a.folder, f.name), Method: zip.Deflate, Modified: a.modified}
		header.SetMode(f.mode)
		entry, err := zw.CreateHeader(header)
		if err != nil {
			return err
		}
		if _, err := entry.Write(f.data); err != nil {
			return err
		}
	}
	return zw.Close()
}
