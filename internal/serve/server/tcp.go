package server

import (
	"context"
	"net"
)

// acceptTCP serves DNS over TCP (RFC 7766) until ctx ends.
func (s *Server) acceptTCP(ctx context.Context, listener net.Listener) error {
	return s.accept(ctx, listener, func(conn net.Conn) connection { return newStream(s, conn) })
}

// accept serves the connections of a listener until ctx ends.
func (s *Server) accept(ctx context.Context, listener net.Listener, open func(net.Conn) connection) error {
	context.AfterFunc(ctx, func() { listener.Close() })
	return s.repeat(ctx, func() error {
		conn, err := listener.Accept()
		if err == nil {
			s.connections.start(ctx, open(conn))
		}
		return err
	})
}
