package upstreamtls

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net"

	"github.com/quic-go/quic-go"

	"github.com/resolverd/resolverd/internal/engine/transport"
)

// Error codes of RFC 9250 §4.3.
const (
	doqNoError          = 0
	doqRequestCancelled = 3
	doqExcessiveLoad    = 4
)

// packetSize is the least that QUIC allows (RFC 9000 §14), and room enough for any query.
// quic-go's default of 1280 does not fit a path of 1280 octets, once IP and UDP have added their headers.
const packetSize = 1200

// noStreams is how quic-go is told to let the server open none.
const noStreams = -1

// A quicConn gives each query a stream (RFC 9250 §4.2).
type quicConn struct{ *quic.Conn }

func dialQUIC(ctx context.Context, e Endpoint, config *tls.Config) (conn, error) {
	c, err := connectQUIC(ctx, e, config, noStreams)
	if err != nil {
		return nil, err
	}
	return quicConn{c}, nil
}

func connectQUIC(ctx context.Context, e Endpoint, config *tls.Config, uniStreams int64) (*quic.Conn, error) {
	udp, err := e.dialer("udp").DialContext(ctx, "udp", e.address())
	if err != nil {
		return nil, err
	}
	limits := &quic.Config{
		MaxIncomingStreams: noStreams, MaxIncomingUniStreams: uniStreams,
		InitialPacketSize: packetSize, DisablePathMTUDiscovery: true,
	}
	c, err := quic.Dial(ctx, connected{udp}, udp.RemoteAddr(), config, limits)
	if err != nil {
		_ = udp.Close()
		return nil, err
	}
	context.AfterFunc(c.Context(), func() { _ = udp.Close() })
	return c, nil
}

// connected lets QUIC use a connected socket, which hears from no other source and learns at once of a closed port.
type connected struct{ net.Conn }

func (c connected) ReadFrom(p []byte) (int, net.Addr, error) {
	n, err := c.Read(p)
	return n, c.RemoteAddr(), err
}

func (c connected) WriteTo(p []byte, _ net.Addr) (int, error) { return c.Write(p) }

// The system's buffers are enough for DNS, and quic-go prints a warning unless it can ask for more.
func (connected) SetReadBuffer(int) error  { return nil }
func (connected) SetWriteBuffer(int) error { return nil }

func (c quicConn) send(ctx context.Context, query []byte) awaitReply {
	return func() ([]byte, error) { return c.roundTrip(ctx, query) }
}

func (c quicConn) roundTrip(ctx context.Context, query []byte) ([]byte, error) {
	stream, err := c.OpenStreamSync(ctx)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() {
		stream.CancelWrite(doqRequestCancelled)
		stream.CancelRead(doqRequestCancelled)
	})()
	// Whatever fails the write fails the read too, unless the server has replied regardless.
	_ = transport.WriteFrame(stream, query)
	_ = stream.Close()
	reply, err := transport.ReadFrame(stream)
	stream.CancelRead(doqNoError) // frees the stream, whether or not its end has come
	if reset, ok := errors.AsType[*quic.StreamError](err); ok && reset.Remote && reset.ErrorCode != doqExcessiveLoad {
		return nil, refusal(fmt.Sprintf("the server reset the stream with DoQ error %d", reset.ErrorCode))
	}
	return reply, err
}

func (c quicConn) concurrent() bool { return true }
func (c quicConn) streams() int     { return math.MaxInt }
func (c quicConn) alive() bool      { return c.Context().Err() == nil }
func (c quicConn) close()           { _ = c.CloseWithError(doqNoError, "") }
