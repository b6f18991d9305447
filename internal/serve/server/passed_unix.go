//go:build unix

package server

import (
	"errors"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

func newPassedSocket(file *os.File) (s passedSocket, err error) {
	kind, err := socketOption(file, unix.SOL_SOCKET, unix.SO_TYPE)
	if err != nil {
		return s, err
	}
	if kind == unix.SOCK_DGRAM {
		conn, err := net.FilePacketConn(file)
		if err != nil {
			return s, err
		}
		s.udp, _ = conn.(*net.UDPConn)
		s.addr = addrPort(conn.LocalAddr())
	} else {
		if listening, err := socketOption(file, unix.SOL_SOCKET, unix.SO_ACCEPTCONN); err == nil && listening == 0 {
			return s, errors.New("it is not listening")
		}
		s.tcp, err = net.FileListener(file)
		if err != nil {
			return s, err
		}
		s.addr = addrPort(s.tcp.Addr())
	}
	if !s.addr.IsValid() {
		return s, errors.New("it is neither UDP nor TCP")
	}
	only, err := socketOption(file, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY)
	s.dualStack = s.addr.Addr().Is6() && err == nil && only == 0
	return s, nil
}

// socketOption avoids File.Fd, which may make the socket block.
func socketOption(file *os.File, level, option int) (value int, err error) {
	err = control(file, func(fd int) (err error) {
		value, err = unix.GetsockoptInt(fd, level, option)
		return err
	})
	return value, err
}

func duplicate(conn *net.UDPConn) (*net.UDPConn, error) {
	file, err := conn.File()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	twin, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return twin.(*net.UDPConn), nil
}

func control(conn syscall.Conn, use func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return controlRaw(raw, use)
}

func controlRaw(raw syscall.RawConn, use func(fd int) error) (err error) {
	if closed := raw.Control(func(fd uintptr) { err = use(int(fd)) }); closed != nil {
		return closed
	}
	return err
}
