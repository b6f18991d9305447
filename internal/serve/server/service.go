package server

import "net/netip"

// A service is what is spoken at an address.
type service uint8

const (
	plainDNS service = iota
	dot
	doh
	plainDoH
	doq
)

var services = [...]struct {
	transport Transport // over TCP, if it has both
	tcp, udp  bool
	alpn      []string // nil unless its TCP connections have TLS
}{
	plainDNS: {transport: TCP, tcp: true, udp: true},
	dot:      {transport: TLS, tcp: true, alpn: []string{"dot"}},
	doh:      {transport: HTTPS, tcp: true, udp: true, alpn: []string{"h2", "http/1.1"}},
	plainDoH: {transport: HTTPS, tcp: true},
	doq:      {transport: QUIC, udp: true},
}

// An address is where a service is to listen, and which sockets it has yet to open there.
type address struct {
	service  service
	addr     netip.AddrPort
	tcp, udp bool
}

func (c *Config) addresses() (all []address) {
	e := &c.Encrypted
	for s, addrs := range [...][]netip.AddrPort{plainDNS: c.Listen, dot: e.TLS, doh: e.HTTPS, plainDoH: c.HTTP, doq: e.QUIC} {
		for _, addr := range addrs {
			a := address{service(s), netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port()), services[s].tcp, services[s].udp}
			if a.service == doh && e.NoHTTP3 {
				a.udp = false
			}
			all = append(all, a)
		}
	}
	return all
}
