//go:build !windows

package server

import "syscall"

const (
	errAddrInUse        = syscall.EADDRINUSE
	errAddrNotAvailable = syscall.EADDRNOTAVAIL
	errNoFamily         = syscall.EAFNOSUPPORT
	errReset            = syscall.ECONNRESET
)
