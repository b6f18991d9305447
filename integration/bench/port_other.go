//go:build !linux

package main

import (
	"errors"
	"syscall"
)

func sharePort(_, _ string, _ syscall.RawConn) error { return errors.ErrUnsupported }
