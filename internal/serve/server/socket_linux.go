package server

import (
	"context"
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

func udpSockets() int { return runtime.GOMAXPROCS(0) }

func listenUDP(addr netip.AddrPort) (*net.UDPConn, error) {
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		return os.NewSyscallError("setsockopt", controlRaw(raw, func(fd int) error {
			if err := configure(fd, addr.Addr()); err != nil {
				return err
			}
			return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
		}))
	}}
	conn, err := config.ListenPacket(context.Background(), network("udp", addr), addr.String())
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

// adoptUDP sets up a passed socket like one of our own. Its buffers stay as they were given.
func adoptUDP(conn *net.UDPConn) error {
	return control(conn, func(fd int) error { return configure(fd, addrPort(conn.LocalAddr()).Addr()) })
}

// replyFromAnyAddress lets a wildcard socket send from an address that is routed to the host but on no interface.
func replyFromAnyAddress(conn *net.UDPConn) error {
	return control(conn, func(fd int) error {
		allowAnySource(fd)
		return nil
	})
}

// allowAnySource uses the option of IPv4, which IPv6 sockets share and older kernels have too.
// Where it is refused, only routed prefixes are lost.
func allowAnySource(fd int) { _ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_FREEBIND, 1) }

func configure(fd int, addr netip.Addr) error {
	level, pktinfo, discover, omit := unix.IPPROTO_IP, unix.IP_PKTINFO, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_OMIT
	if addr.Is6() {
		level, pktinfo, discover, omit = unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_OMIT
	}
	// A forged ICMP message must not make replies fragment. Not every kernel has the option.
	_ = unix.SetsockoptInt(fd, level, discover, omit)
	if !addr.IsUnspecified() {
		return nil
	}
	allowAnySource(fd)
	return unix.SetsockoptInt(fd, level, pktinfo, 1)
}

// An mmsghdr is one datagram of recvmmsg(2) or sendmmsg(2).
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// mmsg makes either call. The socket never blocks, so the scheduler need not be told.
func mmsg(call, fd uintptr, messages []mmsghdr) (int, syscall.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(call, fd, uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0)
		if errno != unix.EINTR {
			return int(n), errno
		}
	}
}

// A returnPath is both ends of a query in the kernel's own form, which addresses the reply.
type returnPath struct {
	control struct {
		unix.Cmsghdr
		info unix.Inet6Pktinfo // or the shorter Inet4Pktinfo
	}
	peer                unix.RawSockaddrInet6 // or the shorter RawSockaddrInet4
	peerLen, controlLen uint32
}

// attach points m at the path and, through vector, at data.
func (p *returnPath) attach(m *mmsghdr, vector *unix.Iovec, data []byte) {
	vector.Base = &data[0]
	vector.SetLen(len(data))
	m.Iov, m.Iovlen = vector, 1
	m.Name, m.Namelen = (*byte)(unsafe.Pointer(&p.peer)), p.peerLen
	m.Control = (*byte)(unsafe.Pointer(&p.control))
	m.SetControllen(int(p.controlLen))
}

// received turns what the kernel stored through m into a way back. The source
// address stays, and routing picks the interface unless the address needs it.
func (p *returnPath) received(m *mmsghdr) {
	p.peerLen, p.controlLen = m.Namelen, uint32(m.Controllen)
	if p.controlLen == 0 {
		return
	}
	switch info := &p.control.info; {
	case p.peer.Family == unix.AF_INET:
		(*unix.Inet4Pktinfo)(unsafe.Pointer(info)).Ifindex = 0
	case !netip.AddrFrom16(info.Addr).IsLinkLocalUnicast():
		info.Ifindex = 0
	}
}

// makeRoom lets the kernel store a path of any length through m.
func (p *returnPath) makeRoom(m *mmsghdr) {
	m.Namelen = uint32(unsafe.Sizeof(p.peer))
	m.SetControllen(int(unsafe.Sizeof(p.control)))
}

func (p *returnPath) client() netip.AddrPort {
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&p.peer.Port))[:])
	if p.peer.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(&p.peer)).Addr), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16(p.peer.Addr).Unmap(), port)
}

// local returns the address that a query came to. The path must have a control message.
func (p *returnPath) local() netip.Addr {
	if p.peer.Family == unix.AF_INET {
		return netip.AddrFrom4((*unix.Inet4Pktinfo)(unsafe.Pointer(&p.control.info)).Addr)
	}
	return netip.AddrFrom16(p.control.info.Addr).Unmap()
}
