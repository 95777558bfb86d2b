package vfs

import (
	"errors"
	"os"
	"syscall"
)

const keepSize = 1 // FALLOC_FL_KEEP_SIZE

func (f osWriter) Reserve(offset, length int64) error {
	var limit syscall.Rlimit
	err := syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit)
	if err == nil && uint64(offset+length) > limit.Cur {
		err = syscall.EFBIG
	} else {
		err = syscall.Fallocate(int(f.Fd()), keepSize, offset, length)
	}
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
		return &os.PathError{Op: "reserve space for", Path: f.Name(), Err: err}
	}
	if err != nil {
		return errors.ErrUnsupported
	}
	return nil
}
