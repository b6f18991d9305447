//go:build !386 && !s390x

package transport

import (
	"encoding/binary"
	"errors"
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

const reusesSockets = true

func exchangeUDP(server netip.AddrPort, query []byte, deadline time.Time, accept func([]byte) bool) error {
	if server.Addr().Zone() != "" {
		return exchangeOnNewSocket(server, query, deadline, accept)
	}
	s, err := connectedSocket(server, query)
	if err != nil {
		return err
	}
	return s.finish(deadline, accept)
}

func beginUDP(server netip.AddrPort, query []byte, pause, deadline time.Time, accept func([]byte) bool) (rest Rest, err error) {
	s, err := connectedSocket(server, query)
	if err != nil {
		return nil, err
	}
	err = errPanicked
	defer func() {
		if rest == nil {
			s.release(err)
		}
	}()
	s.pausing = true
	err = s.listen(pause, accept)
	s.pausing = false
	if s.declined == nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, err
	}
	return func(accept func([]byte) bool) error { return s.finish(deadline, accept) }, nil
}

// errPanicked stands for the result of an exchange until there is one, so that a panic in accept closes the socket.
var errPanicked = errors.New("the exchange did not return")

// connectedSocket returns a socket that will send the query when it first listens.
func connectedSocket(server netip.AddrPort, query []byte) (*socket, error) {
	addr, pool, family := server.Addr().Unmap(), &idleSockets[0], unix.AF_INET
	if addr.Is6() {
		pool, family = &idleSockets[1], unix.AF_INET6
	}
	s, err := newSocket(pool, family)
	if err != nil {
		return nil, unsent(err)
	}
	if err := s.connect(addr, server.Port()); err != nil {
		s.close()
		return nil, unsent(err)
	}
	s.query = query
	return s, nil
}

// finish listens to the end of an exchange, and releases the socket.
func (s *socket) finish(deadline time.Time, accept func([]byte) bool) (err error) {
	err = errPanicked
	defer func() { s.release(err) }()
	if declined := s.declined; declined != nil {
		s.declined = nil
		if accepted := accept(declined); accepted {
			return nil
		}
	}
	return s.listen(deadline, accept)
}

func (s *socket) release(result error) {
	if reusable := result == nil && s.disconnect(); reusable {
		s.pool.Put(s)
	} else {
		s.close()
	}
}

// A socket is a UDP socket on the runtime's poller.
type socket struct {
	file    *os.File
	raw     syscall.RawConn
	fd      uintptr
	onReady func(uintptr) bool // s.step, bound once
	reused  bool
	pool    *reuse.Pool[*socket]

	// The exchange under way.
	query  []byte // until it is sent
	accept func([]byte) bool
	err    error

	pausing  bool   // whether a datagram that is not accepted ends the listening
	declined []byte // that datagram
}

func newSocket(idle *reuse.Pool[*socket], family int) (*socket, error) {
	if s, ok := idle.Get(); ok {
		return s, nil
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	s := &socket{file: os.NewFile(uintptr(fd), "udp"), fd: uintptr(fd), pool: idle}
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

func (s *socket) listen(deadline time.Time, accept func([]byte) bool) error {
	if err := s.file.SetReadDeadline(deadline); err != nil {
		return unsent(err)
	}
	s.accept, s.err = accept, nil
	err := s.raw.Read(s.onReady)
	s.accept = nil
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
		if !accepted && s.pausing {
			s.declined = append([]byte{}, buf[:n]...)
		}
		if accepted || s.pausing {
			return true
		}
	}
}
