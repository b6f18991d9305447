// Package server listens for queries and sends replies. It knows only as much DNS as the transports require.
package server

import (
	"net/netip"
	"time"
)

// A Transport is the way that a query arrived.
type Transport uint8

// The transports.
const (
	UDP Transport = iota
	TCP
	TLS
	HTTPS
	QUIC

	// TransportCount is the number of transports.
	TransportCount
)

var transportNames = [TransportCount]string{UDP: "udp", TCP: "tcp", TLS: "tls", HTTPS: "https", QUIC: "quic"}

// String returns the name under which the transport is counted.
func (t Transport) String() string { return transportNames[t] }

// Encrypted reports whether the transport hides its messages.
func (t Transport) Encrypted() bool { return t >= TLS }

// A Request is one message from a client.
type Request struct {
	Packet    []byte // valid only during the call to Respond
	Client    netip.AddrPort
	Transport Transport
	Received  time.Time
}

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
	Respond(dst []byte, request Request) (reply []byte, pending Pending)
}

// A Pending waits for a lookup and appends the reply to dst, or returns nil to say nothing.
type Pending func(dst []byte) []byte
