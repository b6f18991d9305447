package server

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"

	"go.uber.org/zap"
)

// maxPassedReaders bounds the readers of one passed UDP socket, which every datagram wakes.
const maxPassedReaders = 4

// Passed is the sockets that a service manager holds open across restarts (sd_listen_fds(3)).
// A nil Passed has none.
type Passed struct {
	sockets []passedSocket
}

type passedSocket struct {
	addr      netip.AddrPort
	dualStack bool // whether it is an IPv6 wildcard that takes IPv4 too
	tcp       net.Listener
	udp       *net.UDPConn
}

// NewPassed takes over files that are listening TCP sockets or bound UDP sockets.
func NewPassed(files []*os.File) (*Passed, error) {
	p := new(Passed)
	for _, file := range files {
		socket, err := newPassedSocket(file)
		file.Close()
		if err != nil {
			return nil, fmt.Errorf("the passed socket %q cannot be served: %w; give ListenDatagram and ListenStream IP addresses, and leave Accept off", file.Name(), err)
		}
		p.sockets = append(p.sockets, socket)
	}
	return p, nil
}

// Empty reports whether no socket was passed, or all are taken.
func (p *Passed) Empty() bool { return p == nil || len(p.sockets) == 0 }

// TakeTCP removes and returns the listener that has an address, or nil. It must have no others,
// since who may use such a listener is judged by its configured address.
func (p *Passed) TakeTCP(addr netip.AddrPort) (net.Listener, error) {
	if p == nil {
		return nil, nil
	}
	i := slices.IndexFunc(p.sockets, func(s passedSocket) bool { return s.tcp != nil && s.covers(addr) })
	if i < 0 {
		return nil, nil
	}
	socket := p.sockets[i]
	if socket.widens(addr) {
		return nil, socket.mismatch(addr)
	}
	p.sockets = slices.Delete(p.sockets, i, i+1)
	return socket.tcp, nil
}

// widens reports whether the socket is a wildcard and the address is not.
func (s *passedSocket) widens(addr netip.AddrPort) bool {
	return s.addr.Addr().IsUnspecified() && !addr.Addr().IsUnspecified()
}

func (s *passedSocket) mismatch(addr netip.AddrPort) error {
	return fmt.Errorf("cannot listen on %s, as the socket %s was passed; give the socket unit and the configuration the same addresses", addr, s.addr)
}

// covers reports whether the socket gets all that is sent to an address.
func (s *passedSocket) covers(addr netip.AddrPort) bool {
	own, other := s.addr.Addr(), addr.Addr()
	wildcard := own.IsUnspecified() && (s.dualStack || own.Is4() == other.Is4())
	return s.addr.Port() == addr.Port() && (own == other || wildcard)
}

// adopt gives each socket the service of the addresses that it covers, which then need no socket of
// that kind. One that covers none serves plain DNS.
func (p *Passed) adopt(addresses []address, log *zap.Logger) (endpoints []*endpoint, err error) {
	if p == nil {
		return nil, nil
	}
	for _, socket := range p.sockets {
		service, configured, err := socket.claim(addresses)
		if err != nil {
			return endpoints, err
		}
		if !configured {
			log.Warn("serving plain DNS on a passed socket that the configuration does not list", zap.Stringer("address", socket.addr))
		}
		e := &endpoint{service: service, addr: socket.addr, tcp: socket.tcp, passed: true}
		endpoints = append(endpoints, e)
		if socket.udp == nil {
			continue
		}
		if err := e.addPassedUDP(socket.udp); err != nil {
			return endpoints, ExplainBind(socket.addr, err)
		}
	}
	return endpoints, nil
}

func (s *passedSocket) claim(addresses []address) (service service, configured bool, err error) {
	for i := range addresses {
		a := &addresses[i]
		needed := &a.tcp
		if s.udp != nil {
			needed = &a.udp
		}
		switch {
		case !*needed:
			continue
		case s.covers(a.addr) && a.service == plainDoH && s.widens(a.addr): // which is meant for a proxy alone
			return 0, false, s.mismatch(a.addr)
		case s.covers(a.addr):
			*needed, service, configured = false, a.service, true
		case (&passedSocket{addr: a.addr}).covers(s.addr):
			return 0, false, s.mismatch(a.addr)
		}
	}
	return service, configured, nil
}

// addPassedUDP gives each reader a descriptor of its own, since Go lets only one goroutine read from each.
func (e *endpoint) addPassedUDP(conn *net.UDPConn) error {
	e.addUDP(conn)
	if e.service != plainDNS {
		return replyFromAnyAddress(conn)
	}
	if err := adoptUDP(conn); err != nil {
		return err
	}
	for range min(udpSockets(), maxPassedReaders) - 1 {
		twin, err := duplicate(conn)
		if err != nil {
			return err
		}
		e.addUDP(twin)
	}
	return nil
}
