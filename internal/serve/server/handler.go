// Package server listens for queries and sends replies. It knows only as much DNS as the transports require.
package server

import (
	"net/netip"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// A Transport is the way that a query arrived.
type Transport = engine.Transport

// The transports.
const (
	UDP   = engine.UDP
	TCP   = engine.TCP
	TLS   = engine.TLS
	HTTPS = engine.HTTPS
	QUIC  = engine.QUIC

	TransportCount = engine.TransportCount
)

// A Request is one message from a client.
type Request struct {
	Packet   []byte // valid only during the call to Respond
	Client   netip.AddrPort
	Listener netip.AddrPort // the local address that it came to, also on a wildcard socket
	Received time.Time

	// Transport is how the client sent it. Behind a proxy that names another, the last hop
	// differs: Relayed is then set, and Connected tells whether the reply goes on a connection.
	Transport          Transport
	Relayed, Connected bool

	Keepalive uint16 // the idle timeout of a TCP or TLS connection in tenths of a second (RFC 7828), or zero
	Stopping  bool   // whether the server will not wait for a lookup
}

// InDatagram reports whether the reply must fit a datagram, on either hop.
func (r *Request) InDatagram() bool { return r.Transport == UDP || (r.Relayed && !r.Connected) }

// IsQuery is false for what must never be answered: fragments, and responses.
func IsQuery(packet []byte) bool { return len(packet) >= wire.HeaderSize && packet[2]&0x80 == 0 }

// Host returns what limits count as one client: an IPv4 address, or the start of an IPv6 /64.
func (r *Request) Host() netip.Addr {
	addr := r.Client.Addr()
	if addr.Is6() {
		return netip.PrefixFrom(addr, 64).Masked().Addr()
	}
	return addr
}

// A Handler gives each reading goroutine a Responder of its own.
type Handler interface {
	NewResponder() Responder
}

// A Responder answers requests one at a time.
type Responder interface {
	// Respond appends a reply to dst without blocking. If the reply needs a
	// lookup it returns a Pending instead, which the caller must run exactly
	// once, on another goroutine. With neither, both are nil: say nothing.
	// A connection then stays open for other queries; HTTPS sends an error status, and QUIC resets the stream.
	Respond(dst []byte, request Request) (reply []byte, pending Pending)
}

// A Previewer is a Responder that works faster for seeing a batch of packets before it is given each.
type Previewer interface {
	Preview(packets [][]byte)
}

// A Pending waits for a lookup and appends the reply to dst, or returns nil to say nothing.
type Pending func(dst []byte) []byte
