package server

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/sync/errgroup"
)

// handshakeTimeout bounds a handshake, and then the arrival of a request that has begun.
const handshakeTimeout = 5 * time.Second

// Encrypted says where the encrypted transports listen.
type Encrypted struct {
	TLS, HTTPS, QUIC []netip.AddrPort
	// Certificate is called for each handshake.
	Certificate func() *tls.Certificate
}

// An encryptedEndpoint is the sockets of one address for one encrypted transport.
type encryptedEndpoint struct {
	transport Transport
	addr      netip.AddrPort
	tcp       net.Listener    // nil for QUIC
	udp       *quic.Transport // nil for TLS
}

func (s *Server) listenEncrypted(c Encrypted) error {
	s.certificate = c.Certificate
	for transport, addrs := range [...][]netip.AddrPort{TLS: c.TLS, HTTPS: c.HTTPS, QUIC: c.QUIC} {
		for _, addr := range addrs {
			e, err := onFreePort(addr, func(addr netip.AddrPort) (encryptedEndpoint, error) {
				return bindEncrypted(Transport(transport), addr)
			})
			if err != nil {
				return ExplainBind(addr, err)
			}
			s.encrypted = append(s.encrypted, e)
		}
	}
	return nil
}

func bindEncrypted(t Transport, addr netip.AddrPort) (encryptedEndpoint, error) {
	e := encryptedEndpoint{transport: t, addr: addr}
	if t != QUIC {
		tcp, err := net.ListenTCP(network("tcp", addr), net.TCPAddrFromAddrPort(addr))
		if err != nil {
			return e, err
		}
		e.tcp, e.addr = tcp, netip.AddrPortFrom(addr.Addr(), addrPort(tcp.Addr()).Port())
	}
	if t != TLS {
		udp, err := net.ListenUDP(network("udp", addr), net.UDPAddrFromAddrPort(e.addr))
		if err != nil {
			e.close()
			return e, err
		}
		e.udp, e.addr = &quic.Transport{Conn: udp}, netip.AddrPortFrom(addr.Addr(), addrPort(udp.LocalAddr()).Port())
	}
	return e, nil
}

func (e encryptedEndpoint) close() (errs []error) {
	if e.tcp != nil {
		errs = append(errs, e.tcp.Close())
	}
	if e.udp != nil {
		errs = append(errs, e.udp.Close(), e.udp.Conn.Close())
	}
	return errs
}

// EncryptedAddrs returns the bound addresses of an encrypted transport, in the order in which they were given.
func (s *Server) EncryptedAddrs(t Transport) (addrs []netip.AddrPort) {
	for _, e := range s.encrypted {
		if e.transport == t {
			addrs = append(addrs, e.addr)
		}
	}
	return addrs
}

func (s *Server) serveEncrypted(ctx context.Context, readers *errgroup.Group) {
	for _, e := range s.encrypted {
		switch e.transport {
		case TLS:
			readers.Go(func() error { return s.acceptTLS(ctx, s.behindProxies(e.tcp)) })
		case HTTPS:
			readers.Go(func() error { return s.serveHTTPS(ctx, s.behindProxies(e.tcp)) })
			readers.Go(func() error { return s.acceptQUIC(ctx, e.udp, http3Protocol) })
		default:
			readers.Go(func() error { return s.acceptQUIC(ctx, e.udp, doqProtocol) })
		}
	}
}

func (s *Server) tlsConfig(protocols ...string) *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		NextProtos:     protocols,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.certificate(), nil },
	}
}
