//go:build !386 && !s390x

package transport

import (
	"encoding/binary"
	"net/netip"
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/resolverd/resolverd/internal/sys/reuse"
)

// Making, registering and closing a socket costs more than the query that it
// carries. Linux lets a socket give up its port: connect to AF_UNSPEC releases
// one that the kernel chose, and the next connect draws a new one at random. So
// sockets are reused, and ports are not.

const maxIdleSockets = 256 // of each family

var idleSockets = [...]reuse.Pool[*socket]{ // IPv4, IPv6
	{Limit: maxIdleSockets, Discard: (*socket).close},
	{Limit: maxIdleSockets, Discard: (*socket).close},
}

// keepsPort is set if this kernel turns out not to release ports, and then no socket is reused.
var keepsPort atomic.Bool

func exchangeUDP(server netip.AddrPort, query []byte, deadline time.Time, accept func([]byte) bool) error {
	addr := server.Addr().Unmap()
	if addr.Zone() != "" {
		return exchangeOnNewSocket(server, query, deadline, accept)
	}
	pool, family := &idleSockets[0], unix.AF_INET
	if addr.Is6() {
		pool, family = &idleSockets[1], unix.AF_INET6
	}
	s, err := newSocket(pool, family)
	if err != nil {
		return unsent(err)
	}
	reusable := false
	defer func() {
		if reusable {
			pool.Put(s)
		} else {
			s.close()
		}
	}()
	if err := s.connect(addr, server.Port()); err != nil {
		return unsent(err)
	}
	err = s.exchange(query, deadline, accept)
	reusable = err == nil && s.disconnect()
	return err
}

// A socket is a UDP socket on the runtime's poller.
type socket struct {
	file    *os.File
	raw     syscall.RawConn
	fd      uintptr
	onReady func(uintptr) bool // s.step, bound once
	reused  bool

	// The exchange under way.
	query  []byte // until it is sent
	accept func([]byte) bool
	err    error
}

func newSocket(idle *reuse.Pool[*socket], family int) (*socket, error) {
	if s, ok := idle.Get(); ok {
		return s, nil
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	s := &socket{file: os.NewFile(uintptr(fd), "udp"), fd: uintptr(fd)}
	s.raw, _ = s.file.SyscallConn() // fails only for a nil file
	s.onReady = s.step
	return s, nil
}

func (s *socket) close() { s.file.Close() }

func (s *socket) connect(addr netip.Addr, port uint16) error {
	var to [unix.SizeofSockaddrInet6]byte
	binary.BigEndian.PutUint16(to[2:], port)
	if addr.Is4() {
		binary.NativeEndian.PutUint16(to[:], unix.AF_INET)
		*(*[4]byte)(to[4:]) = addr.As4()
	} else {
		binary.NativeEndian.PutUint16(to[:], unix.AF_INET6)
		*(*[16]byte)(to[8:]) = addr.As16()
	}
	if _, errno := s.call(unix.SYS_CONNECT, to[:]); errno != 0 {
		return os.NewSyscallError("connect", errno)
	}
	return nil
}

// disconnect gives up the port, and reports whether that left the socket as good
// as new: with no port, and nothing queued that a later query could take for its reply.
func (s *socket) disconnect() bool {
	var unspecified [unix.SizeofSockaddrInet6]byte
	if _, errno := s.call(unix.SYS_CONNECT, unspecified[:]); errno != 0 {
		return false
	}
	if !s.reused && s.hasPort() {
		keepsPort.Store(true)
	}
	s.reused = true
	_, errno := s.call(unix.SYS_READ, unspecified[:])
	return errno == unix.EAGAIN && !keepsPort.Load()
}

func (s *socket) hasPort() bool {
	switch addr, _ := unix.Getsockname(int(s.fd)); addr := addr.(type) {
	case *unix.SockaddrInet4:
		return addr.Port != 0
	case *unix.SockaddrInet6:
		return addr.Port != 0
	}
	return true
}

// call makes a system call that takes a buffer and cannot block.
func (s *socket) call(number uintptr, buf []byte) (int, syscall.Errno) {
	n, _, errno := unix.RawSyscall(number, s.fd, uintptr(unsafe.Pointer(unsafe.SliceData(buf))), uintptr(len(buf)))
	return int(n), errno
}

func (s *socket) exchange(query []byte, deadline time.Time, accept func([]byte) bool) error {
	if err := s.file.SetReadDeadline(deadline); err != nil {
		return unsent(err)
	}
	s.query, s.accept, s.err = query, accept, nil
	err := s.raw.Read(s.onReady)
	s.query, s.accept = nil, nil
	if err != nil {
		return err
	}
	return s.err
}

// step sends the query when first called, and then reads whenever there is
// something to read. So no call is spent to hear EAGAIN, and no buffer is held while waiting.
func (s *socket) step(uintptr) (done bool) {
	if s.query != nil {
		if _, errno := s.call(unix.SYS_WRITE, s.query); errno != 0 {
			s.err = unsent(os.NewSyscallError("write", errno))
		}
		s.query = nil
		return s.err != nil
	}
	buf := datagrams.Get().(*[maxDatagram]byte)
	defer datagrams.Put(buf)
	for {
		n, errno := s.call(unix.SYS_READ, buf[:])
		switch {
		case errno == unix.EAGAIN:
			return false
		case errno != 0:
			s.err = os.NewSyscallError("read", errno)
			return true
		}
		accepted := s.accept(buf[:n])
		if accepted {
			return true
		}
	}
}
