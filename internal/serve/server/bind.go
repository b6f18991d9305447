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

// An endpoint is the sockets of one address.
type endpoint struct {
	addr netip.AddrPort
	tcp  net.Listener
	udp  []*net.UDPConn
}

// onFreePort tries again if the port that was picked for one protocol is taken for the other.
func onFreePort[E endpoint | encryptedEndpoint](addr netip.AddrPort, bind func(netip.AddrPort) (E, error)) (E, error) {
	for attempt := 1; ; attempt++ {
		e, err := bind(addr)
		if addr.Port() != 0 || !errors.Is(err, errAddrInUse) || attempt == portAttempts {
			return e, err
		}
	}
}

// bind opens TCP last, so that whoever can connect can also be heard over UDP.
// The UDP sockets would share their port with a second daemon, so a socket that
// shares with nobody first shows that the port is free.
func bind(addr netip.AddrPort) (endpoint, error) {
	alone, err := net.ListenUDP(network("udp", addr), net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return endpoint{}, err
	}
	e := endpoint{addr: netip.AddrPortFrom(addr.Addr(), addrPort(alone.LocalAddr()).Port())}
	alone.Close()
	for range udpSockets() {
		conn, err := listenUDP(e.addr)
		if err != nil {
			e.close()
			return endpoint{}, err
		}
		e.udp = append(e.udp, conn)
		// A system that refuses these sizes keeps its own, which only absorb smaller bursts.
		_, _ = conn.SetReadBuffer(socketBuffer), conn.SetWriteBuffer(socketBuffer)
	}
	tcp, err := net.ListenTCP(network("tcp", addr), net.TCPAddrFromAddrPort(e.addr))
	if err != nil {
		e.close()
		return endpoint{}, err
	}
	e.tcp = tcp
	return e, nil
}

func (e endpoint) close() []error {
	var errs []error
	if e.tcp != nil {
		errs = append(errs, e.tcp.Close())
	}
	for _, conn := range e.udp {
		errs = append(errs, conn.Close())
	}
	return errs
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

func hasIPv6() bool {
	conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback})
	if err == nil {
		conn.Close()
	}
	return err == nil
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
	case errors.Is(err, errAddrNotAvailable):
		advice = fmt.Sprintf("; %s is not an address of this host (`ip address` lists them)", addr.Addr())
	}
	return fmt.Errorf("cannot listen on %s: %w%s", addr, err, advice)
}
