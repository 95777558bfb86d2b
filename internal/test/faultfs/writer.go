package faultfs

import (
	"io/fs"
	"syscall"
)

type writer struct {
	dir  *Dir
	file *file
	name string
}

func (w *writer) Write(b []byte) (int, error) {
	defer w.dir.mu.Unlock()
	err := w.dir.enter("write", w.name)
	if err != nil {
		b = b[:len(b)/2]
	}
	if room := w.dir.free() + w.file.space() - int64(len(w.file.data)); int64(len(b)) > room {
		b, err = b[:room], &fs.PathError{Op: "write", Path: w.name, Err: syscall.ENOSPC}
	}
	w.file.data = append(w.file.data, b...)
	return len(b), err
}

func (w *writer) Sync() error {
	defer w.dir.mu.Unlock()
	err := w.dir.enter("sync", w.name)
	if err == nil {
		w.file.synced = len(w.file.data)
	}
	return err
}

func (w *writer) Reserve(offset, length int64) error {
	defer w.dir.mu.Unlock()
	if err := w.dir.enter("reserve", w.name); err != nil {
		return err
	}
	if offset+length-w.file.space() > w.dir.free() {
		return &fs.PathError{Op: "reserve", Path: w.name, Err: syscall.ENOSPC}
	}
	w.file.reserved = max(w.file.reserved, offset+length)
	return nil
}

func (w *writer) Release() {
	w.dir.mu.Lock()
	defer w.dir.mu.Unlock()
	w.file.reserved = 0
}

func (w *writer) Close() error {
	w.Release()
	return nil
}
