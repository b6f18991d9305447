package server

import (
	"errors"
	"net"
	"net/netip"
	"slices"

	"github.com/quic-go/quic-go"
	"go.uber.org/zap"
)

// An endpoint is the sockets of one service at one address.
type endpoint struct {
	service service
	addr    netip.AddrPort
	tcp     net.Listener
	udp     []*net.UDPConn
	quic    *quic.Transport // on the one UDP socket of a service that is not plainDNS
	passed  bool
}

func (e *endpoint) addUDP(conn *net.UDPConn) {
	e.udp = append(e.udp, conn)
	if e.service != plainDNS {
		e.quic = &quic.Transport{Conn: conn}
	}
}

func (e *endpoint) close() (errs []error) {
	if e.tcp != nil {
		errs = append(errs, e.tcp.Close())
	}
	if e.quic != nil {
		errs = append(errs, e.quic.Close())
	}
	for _, conn := range e.udp {
		errs = append(errs, conn.Close())
	}
	return errs
}

// bindAll adopts the passed sockets and opens the others.
func (s *Server) bindAll(c Config) (err error) {
	addresses := c.addresses()
	s.endpoints, err = c.Passed.adopt(addresses, s.log)
	if err != nil {
		return err
	}
	for _, a := range addresses {
		if !a.tcp && !a.udp {
			continue
		}
		e, err := bindFreePort(a)
		switch absent := IsAbsent(a.addr, err); {
		case err == nil:
			s.endpoints = append(s.endpoints, e)
		case a.addr.Addr().Is6() && (errors.Is(err, errNoFamily) || (absent && c.OptionalIPv6 && a.service == plainDNS)):
			s.log.Info("not listening, as this host has no IPv6", zap.Stringer("address", a.addr))
		case absent:
			WarnAbsent(s.log, a.addr)
			s.absent = append(s.absent, a)
		default:
			return ExplainBind(a.addr, err)
		}
	}
	if len(s.endpoints)+len(s.absent) == 0 {
		return errors.New("there is no address to listen on")
	}
	return nil
}

// Addrs returns the addresses of plain DNS that Listen bound, in the order in which they were given.
func (s *Server) Addrs() []netip.AddrPort { return s.addrsOf(plainDNS) }

// HTTPAddrs returns those of DoH without TLS.
func (s *Server) HTTPAddrs() []netip.AddrPort { return s.addrsOf(plainDoH) }

// EncryptedAddrs returns those of an encrypted transport.
func (s *Server) EncryptedAddrs(t Transport) []netip.AddrPort {
	return s.addrsOf([TransportCount]service{TLS: dot, HTTPS: doh, QUIC: doq}[t])
}

func (s *Server) addrsOf(service service) []netip.AddrPort {
	addrs := []netip.AddrPort{}
	for _, e := range s.endpoints {
		if e.service == service && !slices.Contains(addrs, e.addr) {
			addrs = append(addrs, e.addr)
		}
	}
	return addrs
}

// Close releases the sockets. Only a server that is never served needs the call.
func (s *Server) Close() error {
	s.binding.Lock()
	defer s.binding.Unlock()
	var errs []error
	for _, e := range slices.Concat(s.endpoints, s.late) {
		errs = append(errs, e.close()...)
	}
	return errors.Join(slices.DeleteFunc(errs, func(err error) bool { return errors.Is(err, net.ErrClosed) })...)
}
