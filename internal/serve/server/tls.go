package server

import (
	"context"
	"crypto/tls"
	"net"

	"go.uber.org/zap"
)

// acceptTLS serves DNS over TLS (RFC 7858) until ctx ends.
func (s *Server) acceptTLS(ctx context.Context, listener net.Listener) error {
	config := s.tlsConfig("dot")
	return s.accept(ctx, listener, func(conn net.Conn) connection {
		session := tls.Server(conn, config)
		c := &tlsStream{newStream(s, session), session}
		c.request.Transport = TLS
		return c
	})
}

// A tlsStream is a stream that begins with a handshake, and counts against the limits during it.
type tlsStream struct {
	*stream
	session *tls.Conn
}

func (c *tlsStream) serve(ctx context.Context) {
	handshake, cancel := context.WithTimeout(ctx, handshakeTimeout)
	err := c.session.HandshakeContext(handshake)
	cancel()
	if err != nil {
		c.server.log.Debug("TLS handshake failed", zap.Error(err))
		c.cut()
		return
	}
	c.stream.serve(ctx)
}

// cut sends no closing alert, which a client that does not read could hold up.
func (c *tlsStream) cut() { c.session.NetConn().Close() }
