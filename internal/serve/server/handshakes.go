package server

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"

	"github.com/quic-go/quic-go"
)

// maxUnproven is how many QUIC handshakes may be under way before a new
// client must first prove its address with a Retry (RFC 9000 §8.1.2).
const maxUnproven = 32

var errManyHandshakes = errors.New("too many handshakes")

// handshakes bounds the QUIC handshakes of a socket. They are counted apart
// from connections, so that a forged address can push no connection out.
type handshakes struct {
	bounds    *connectionSet // whose limits it shares
	transport Transport

	mu   sync.Mutex
	held Tally // by proven host; the others are under the zero Addr
}

type handshakeKey struct{}

func newHandshakes(bounds *connectionSet, t Transport) *handshakes {
	return &handshakes{bounds: bounds, transport: t}
}

// crowded leaves at least half of the room to clients that have proven their address.
func (h *handshakes) crowded(net.Addr) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.held.Total() >= min(maxUnproven, h.bounds.limit/2)
}

// begin counts a handshake until ctx ends or endHandshake is given the context that it returns.
func (h *handshakes) begin(ctx context.Context, client *quic.ClientInfo) (context.Context, error) {
	from := Request{Client: plainAddr(addrPort(client.RemoteAddr)), Transport: h.transport}
	var host netip.Addr
	if client.AddrVerified {
		host = from.Host()
	}
	limited := client.AddrVerified && !h.bounds.exempt(from.Client.Addr())
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.held.Total() >= h.bounds.limit:
		h.bounds.cuts.add(CutLimit, &from, errManyHandshakes)
		return nil, errManyHandshakes
	case limited && h.held.Of(host) >= h.bounds.hostLimit:
		h.bounds.cuts.add(CutClientLimit, &from, errManyHandshakes)
		return nil, errManyHandshakes
	}
	h.held.Add(host)
	end := sync.OnceFunc(func() { h.end(host) })
	context.AfterFunc(ctx, end)
	return context.WithValue(ctx, handshakeKey{}, end), nil
}

func endHandshake(ctx context.Context) { ctx.Value(handshakeKey{}).(func())() }

func (h *handshakes) end(host netip.Addr) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.held.Remove(host)
}
