package querycmd

import (
	"context"
	"io"
	"net"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/transport"
)

// A Transport carries one packet to a server and brings back its reply.
type Transport interface {
	// RoundTrip returns the first packet that isReply accepts, waiting until ctx ends.
	RoundTrip(ctx context.Context, query []byte, isReply func([]byte) bool) ([]byte, error)
	// Protocol names the transport for people, as in "UDP".
	Protocol() string
}

// UDP is the Transport to a host and port over UDP.
type UDP string

// Protocol implements Transport.
func (UDP) Protocol() string { return "UDP" }

// RoundTrip implements Transport.
func (server UDP) RoundTrip(ctx context.Context, query []byte, isReply func([]byte) bool) ([]byte, error) {
	return roundTrip(ctx, "udp", string(server), query, isReply, framing{writeDatagram, readDatagram})
}

// TCP is the Transport to a host and port over TCP.
type TCP string

// Protocol implements Transport.
func (TCP) Protocol() string { return "TCP" }

// RoundTrip implements Transport.
func (server TCP) RoundTrip(ctx context.Context, query []byte, isReply func([]byte) bool) ([]byte, error) {
	return roundTrip(ctx, "tcp", string(server), query, isReply, framing{transport.WriteFrame, transport.ReadFrame})
}

// A framing is how messages are told apart on a connection.
type framing struct {
	write func(io.Writer, []byte) error
	read  func(io.Reader) ([]byte, error)
}

func roundTrip(ctx context.Context, network, server string, query []byte, isReply func([]byte) bool, f framing) ([]byte, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, server)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	if err := f.write(conn, query); err != nil {
		return nil, err
	}
	for {
		if packet, err := f.read(conn); err != nil || isReply(packet) {
			return packet, err
		}
	}
}

func writeDatagram(w io.Writer, packet []byte) error {
	_, err := w.Write(packet)
	return err
}

func readDatagram(r io.Reader) ([]byte, error) {
	buf := make([]byte, wire.MaxSize)
	n, err := r.Read(buf)
	return buf[:n], err
}
