package server

import (
	"context"
	"crypto/tls"
	"net"
)

// acceptTCP serves the connections of a listener: DNS over TCP (RFC 7766), TLS (RFC 7858) or HTTP (RFC 8484).
func (s *Server) acceptTCP(p *phases, listener net.Listener, service service) error {
	var secure *tls.Config
	if protocols := services[service].alpn; protocols != nil {
		secure = s.tlsConfig(protocols...)
	}
	context.AfterFunc(p.accepting, func() { listener.Close() })
	return s.repeat(p.accepting, func() error {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		l := newLink(conn, service)
		if s.proxies.Contains(l.request.Client.Addr()) {
			s.admitProxied(p.talking, l, secure)
			return nil
		}
		l.secure(secure)
		s.admit(p.talking, l)
		return nil
	})
}

// admit serves a link whose client is known. It counts against the limits during its handshake too.
func (s *Server) admit(ctx context.Context, l *link) {
	if l.service == doh || l.service == plainDoH {
		s.connections.start(ctx, newHTTPConn(s, l))
	} else {
		s.connections.start(ctx, newStream(s, l))
	}
}

// handshake reports whether the link is ready for queries, and closes it if not.
func (s *Server) handshake(ctx context.Context, l *link) bool {
	if l.session == nil {
		return true
	}
	limited, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	err := l.session.HandshakeContext(limited)
	if err == nil {
		return true
	}
	if ctx.Err() == nil && !wentAway(err) {
		s.cuts.add(CutHandshake, &l.request, err)
	}
	l.cut()
	return false
}
