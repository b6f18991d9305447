package main

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"
)

func sharePort(_, _ string, raw syscall.RawConn) (err error) {
	closed := raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) })
	return errors.Join(closed, err)
}
