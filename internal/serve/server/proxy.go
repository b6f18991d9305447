package server

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"

	"go.uber.org/zap"
)

// A header of PROXY protocol version 2 is a signature, a command, a family
// and a length, and then that many octets: the addresses, and TLVs.
const (
	proxySignature = "\r\n\r\n\x00\r\nQUIT\n"
	proxyCommandAt = 12
	proxyFamilyAt  = 13
	proxyLengthAt  = 14
	proxyFixedSize = 16

	// maxProxyHeader leaves half of a datagram to the query.
	maxProxyHeader = maxDatagram / 2
)

// The commands, each with the version, and the families, each with its transport.
const (
	proxyLocal   = 0x20
	proxyRelayed = 0x21

	proxyTCP4, proxyUDP4 = 0x11, 0x12
	proxyTCP6, proxyUDP6 = 0x21, 0x22
)

var (
	errProxyMissing = errors.New("no header of PROXY protocol version 2")
	errProxyCommand = errors.New("the PROXY header has an unknown version or command")
	errProxyLong    = errors.New("the PROXY header is too long")
	errProxyShort   = errors.New("the PROXY header is cut short")
	errProxyFamily  = errors.New("the PROXY header names no IP client")
)

// proxyHeaderSize returns the size of the whole header, from its fixed part.
func proxyHeaderSize(data []byte) (int, error) {
	if len(data) < proxyFixedSize || !bytes.HasPrefix(data, []byte(proxySignature)) {
		return 0, errProxyMissing
	}
	size := proxyFixedSize + int(binary.BigEndian.Uint16(data[proxyLengthAt:]))
	switch command := data[proxyCommandAt]; {
	case command != proxyLocal && command != proxyRelayed:
		return 0, errProxyCommand
	case size > maxProxyHeader:
		return 0, errProxyLong
	}
	return size, nil
}

// cutProxyHeader makes a request that of the client whom its peer speaks for, and returns what follows the header.
// A relayed client with no IP address is refused, as it would get the rights of the proxy.
func cutProxyHeader(data []byte, request *Request) (rest []byte, err error) {
	size, err := proxyHeaderSize(data)
	switch {
	case err != nil:
		return nil, err
	case size > len(data):
		return nil, errProxyShort
	case data[proxyCommandAt] == proxyLocal:
		return data[size:], nil
	}
	family := data[proxyFamilyAt]
	var width int
	switch family {
	case proxyTCP4, proxyUDP4:
		width = 4
	case proxyTCP6, proxyUDP6:
		width = 16
	default:
		return nil, errProxyFamily
	}
	ends := data[proxyFixedSize:size] // source and destination address, then source and destination port
	if len(ends) < 2*width+4 {
		return nil, errProxyShort
	}
	addr, _ := netip.AddrFromSlice(ends[:width])
	request.Client = netip.AddrPortFrom(addr.Unmap(), binary.BigEndian.Uint16(ends[2*width:]))
	switch overUDP := family == proxyUDP4 || family == proxyUDP6; {
	case overUDP && request.Transport != UDP:
		request.Transport, request.Relayed = UDP, true
	case !overUDP && request.Transport == UDP:
		request.Transport, request.Relayed = TCP, true
	}
	return data[size:], nil
}

// newUDPResponder costs a server with no proxies nothing.
func (s *Server) newUDPResponder() Responder {
	if len(s.proxies) == 0 {
		return s.handler.NewResponder()
	}
	return &proxyResponder{s.handler.NewResponder(), s}
}

// A proxyResponder takes the header off each datagram from a proxy. The reply has none.
type proxyResponder struct {
	next   Responder
	server *Server
}

// Respond implements Responder.
func (r *proxyResponder) Respond(dst []byte, request Request) ([]byte, Pending) {
	if peer := request.Client; r.server.proxies.Contains(peer.Addr()) {
		query, err := cutProxyHeader(request.Packet, &request)
		if err != nil {
			if r.server.proxyNotice.due() { // the silence is most likely a mistake in the proxy's settings
				r.server.log.Warn("ignoring a peer in proxy_from", zap.Stringer("peer", peer), zap.Error(err))
			}
			return nil, nil
		}
		request.Packet = query
	}
	return r.next.Respond(dst, request)
}
