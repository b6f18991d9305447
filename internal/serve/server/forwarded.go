package server

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"go.uber.org/zap"
)

var badForwardedFor = &refusal{http.StatusBadRequest, "X-Forwarded-For must end in the client's IP address"}

// clientOf returns whom an HTTP request is from, given the lines of its X-Forwarded-For.
func (s *Server) clientOf(peer netip.AddrPort, lines []string) (netip.AddrPort, *refusal) {
	if len(lines) == 0 {
		return peer, nil
	}
	if !s.forwarders.Contains(peer.Addr()) {
		if near := peer.Addr().IsLoopback() || peer.Addr().IsPrivate(); near && s.forwardedNotice.due() {
			s.log.Warn("ignoring X-Forwarded-For; if this peer is your proxy, list it in server.forwarded_from", zap.Stringer("peer", peer.Addr()))
		}
		return peer, nil
	}
	client, ok := forwardedClient(lines, s.forwarders)
	if !ok {
		return peer, badForwardedFor
	}
	return client, nil
}

// forwardedClient reads from the right, where each proxy adds its peer, up to the first address that is
// no proxy of ours. What stands left of that came from the client, and may be anything.
func forwardedClient(lines []string, proxies Networks) (client netip.AddrPort, ok bool) {
	for _, line := range slices.Backward(lines) {
		for line != "" {
			comma := strings.LastIndexByte(line, ',')
			item := strings.Trim(line[comma+1:], " \t")
			line = line[:max(comma, 0)]
			if item == "" { // RFC 9110 §5.6.1.2
				continue
			}
			client, ok = parseForwarded(item)
			if !ok || !proxies.Contains(client.Addr()) {
				return client, ok
			}
		}
	}
	return client, ok
}

// parseForwarded takes an address with a port too, as some balancers write it.
func parseForwarded(item string) (netip.AddrPort, bool) {
	if end, err := netip.ParseAddrPort(item); err == nil {
		return plainAddr(end), true
	}
	addr, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(item, "["), "]"))
	return plainAddr(netip.AddrPortFrom(addr, 0)), err == nil
}
