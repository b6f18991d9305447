package server

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
)

// portAttempts bounds the search for a port that is free for both transports.
const portAttempts = 32

// bindFreePort tries again if the port that was picked for one protocol is taken for the other.
func bindFreePort(a address) (*endpoint, error) {
	for attempt := 1; ; attempt++ {
		e := &endpoint{service: a.service, addr: a.addr}
		err := e.bind(a)
		if err == nil {
			return e, nil
		}
		e.close()
		if a.addr.Port() != 0 || !errors.Is(err, errAddrInUse) || attempt == portAttempts {
			return nil, err
		}
	}
}

// bind opens TCP last, so that whoever can connect can also be heard over UDP.
func (e *endpoint) bind(a address) error {
	if a.udp {
		if err := e.bindUDP(); err != nil {
			return err
		}
	}
	if !a.tcp {
		return nil
	}
	tcp, err := net.ListenTCP(network("tcp", e.addr), net.TCPAddrFromAddrPort(e.addr))
	if err != nil {
		return err
	}
	e.tcp, e.addr = tcp, netip.AddrPortFrom(e.addr.Addr(), addrPort(tcp.Addr()).Port())
	return nil
}

// bindUDP opens one socket for QUIC, or several for plain DNS. Those would share their port
// with a second daemon, so a socket that shares with nobody first shows that the port is free.
func (e *endpoint) bindUDP() error {
	alone, err := net.ListenUDP(network("udp", e.addr), net.UDPAddrFromAddrPort(e.addr))
	if err != nil {
		return err
	}
	e.addr = netip.AddrPortFrom(e.addr.Addr(), addrPort(alone.LocalAddr()).Port())
	if e.service != plainDNS {
		e.addUDP(alone)
		return replyFromAnyAddress(alone)
	}
	alone.Close()
	for range udpSockets() {
		conn, err := listenUDP(e.addr)
		if err != nil {
			return err
		}
		e.addUDP(conn)
		// A system that refuses these sizes keeps its own, which only absorb smaller bursts.
		_, _ = conn.SetReadBuffer(socketBuffer), conn.SetWriteBuffer(socketBuffer)
	}
	return nil
}

// network names one address family, which makes an IPv6 socket IPV6_V6ONLY.
func network(transport string, addr netip.AddrPort) string {
	if addr.Addr().Is4() {
		return transport + "4"
	}
	return transport + "6"
}

// addrPort returns the zero AddrPort for an address that is not IP.
func addrPort(addr net.Addr) netip.AddrPort {
	if ip, ok := addr.(interface{ AddrPort() netip.AddrPort }); ok {
		return ip.AddrPort()
	}
	return netip.AddrPort{}
}

// ExplainBind adds the likely fix to a failure to bind.
func ExplainBind(addr netip.AddrPort, err error) error {
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		err = call.Err
	}
	var advice string
	switch {
	case errors.Is(err, errAddrInUse):
		advice = fmt.Sprintf("; find the program that has port %d with `ss -lunp` or `ss -ltnp`", addr.Port())
		if addr.Port() == 53 {
			advice += "; if it is systemd-resolved, set DNSStubListener=no in /etc/systemd/resolved.conf and restart it"
		}
	case errors.Is(err, os.ErrPermission):
		advice = "; grant the capability CAP_NET_BIND_SERVICE, or use a port above 1023"
	}
	return fmt.Errorf("cannot listen on %s: %w%s", addr, err, advice)
}
