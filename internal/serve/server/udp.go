package server

import (
	"context"
	"net"
)

const (
	// maxDatagram is the longest query that is read whole, and the longest reply.
	maxDatagram = 4096
	// socketBuffer is asked of the kernel, which may grant less.
	socketBuffer = 4 << 20
)

// A udpReader answers the queries on one socket.
type udpReader interface {
	// read waits for queries and answers at least one.
	read() error
}

func (s *Server) serveUDP(ctx context.Context, conn *net.UDPConn, r udpReader) error {
	defer interruptReads(ctx, conn)()
	return s.repeat(ctx, r.read)
}
