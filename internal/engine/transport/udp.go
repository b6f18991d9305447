package transport

import (
	"context"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"time"
)

// maxDatagram leaves room for servers that overrun the size that we advertise.
const maxDatagram = 4096

var datagrams = sync.Pool{New: func() any { return new([maxDatagram]byte) }}

// UDP sends each query from a random port of its own (RFC 5452 §9.2), on a
// connected socket, so that the kernel drops datagrams from any other source.
type UDP struct{ Source Source }

// Exchange offers each datagram from the server to accept.
//
// It yields on the way in and out. A busy processor then makes the system calls
// of many exchanges in a row, which costs less than taking each lookup from start
// to end. No port is open during either yield.
func (u UDP) Exchange(_ context.Context, server netip.AddrPort, query []byte, deadline time.Time, accept func([]byte) bool) error {
	runtime.Gosched()
	defer runtime.Gosched()
	if from := u.Source.For(server.Addr()); from.IsValid() {
		return exchangeFrom(net.UDPAddrFromAddrPort(netip.AddrPortFrom(from, 0)), server, query, deadline, accept)
	}
	return exchangeUDP(server, query, deadline, accept)
}

// Begin implements Beginner.
func (u UDP) Begin(ctx context.Context, server netip.AddrPort, query []byte, pause, deadline time.Time, accept func([]byte) bool) (Rest, error) {
	if !reusesSockets || u.Source.For(server.Addr()).IsValid() || server.Addr().Zone() != "" {
		return func(accept func([]byte) bool) error { return u.Exchange(ctx, server, query, deadline, accept) }, nil
	}
	runtime.Gosched()
	defer runtime.Gosched()
	return beginUDP(server, query, pause, deadline, accept)
}
