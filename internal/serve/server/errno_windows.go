package server

import "golang.org/x/sys/windows"

const (
	errAddrInUse        = windows.WSAEADDRINUSE
	errAddrNotAvailable = windows.WSAEADDRNOTAVAIL
	errNoFamily         = windows.WSAEAFNOSUPPORT
	errReset            = windows.WSAECONNRESET
)
