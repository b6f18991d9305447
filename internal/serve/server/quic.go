package server

import (
	"context"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
)

// quicLinger is the time that replies have to arrive, since closing a connection discards what is in transit.
const quicLinger = 500 * time.Millisecond

// receiveWindow is how much a client may send ahead of what has been read.
const receiveWindow = 128 << 10

// initialPacketSize fits every path, such as a tunnel of 1280 octets (RFC 9000 §14). Probes then find what more does.
const initialPacketSize = 1200

// A quicProtocol is what is spoken over QUIC.
type quicProtocol struct {
	name             string // in ALPN
	transport        Transport
	speak            func(*quicConn, context.Context) // returns when its streams have ended
	uniStreams       int64                            // negative for none
	done, overloaded quic.ApplicationErrorCode
}

// acceptQUIC serves the connections of a socket until the server stops. It takes no 0-RTT data, which can be replayed.
func (s *Server) acceptQUIC(phase *phases, socket *quic.Transport, p quicProtocol) (err error) {
	socket.StatelessResetKey, err = s.resetKey(socket.Conn.LocalAddr())
	if err != nil {
		return err
	}
	pending := newHandshakes(&s.connections, p.transport)
	socket.VerifySourceAddress, socket.ConnContext = pending.crowded, pending.begin
	listener, err := socket.Listen(s.tlsConfig(p.name), &quic.Config{
		InitialPacketSize:              initialPacketSize,
		HandshakeIdleTimeout:           handshakeTimeout,
		MaxIdleTimeout:                 drainTimeout + s.idleTimeout, // a connection is silent during a lookup
		MaxIncomingStreams:             maxStreamPendings,
		MaxIncomingUniStreams:          p.uniStreams,
		RequireStreamCreditRelease:     true, // or resetting streams would start lookups without bound
		InitialStreamReceiveWindow:     receiveWindow,
		MaxStreamReceiveWindow:         receiveWindow,
		InitialConnectionReceiveWindow: receiveWindow,
		MaxConnectionReceiveWindow:     receiveWindow,
	})
	if err != nil {
		return err
	}
	defer listener.Close()
	return s.repeat(phase.accepting, func() error {
		conn, err := listener.Accept(phase.accepting)
		if err == nil {
			endHandshake(conn.Context())
			s.connections.start(phase.talking, &quicConn{newMultiplex(s, connectionRequest(conn, p.transport)), conn, p})
		}
		return err
	})
}

// A quicConn is a QUIC connection whose handshake is complete.
type quicConn struct {
	*multiplex
	conn     *quic.Conn
	protocol quicProtocol
}

func (c *quicConn) serve(ctx context.Context) {
	var speaking sync.WaitGroup
	speaking.Go(func() { c.protocol.speak(c, ctx) })
	c.awaitQuiet(ctx, c.server.idleTimeout)
	if ctx.Err() != nil {
		c.awaitQuiet(context.WithoutCancel(ctx), quicLinger)
	}
	c.close(c.protocol.done, "")
	speaking.Wait()
}

// awaitQuiet returns when no reply is due and none has gone for a time, or the connection or ctx ends.
// Packets do not count, so pings cannot hold a connection open.
func (c *quicConn) awaitQuiet(ctx context.Context, quiet time.Duration) {
	for {
		left := quiet
		if !c.waiting() {
			left -= time.Since(c.repliedAt())
		}
		if left <= 0 {
			return
		}
		select {
		case <-time.After(left):
		case <-c.conn.Context().Done():
			return
		case <-ctx.Done():
			return
		}
	}
}

func (c *quicConn) cut() { c.close(c.protocol.overloaded, "") }

func (c *quicConn) close(code quic.ApplicationErrorCode, reason string) {
	_ = c.conn.CloseWithError(code, reason) // it may be closed already
}
