package policy

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

const (
	designationTTL = 300
	dohPath        = "/dns-query{?dns}"
)

var (
	resolverArpa  = wire.MustName("resolver.arpa")
	discoveryName = dnsLabel + resolverArpa
)

// dnsLabel goes before the name of a server to ask for its transports (RFC 9461 §3).
const dnsLabel wire.Name = "\x04_dns"

// Designated is the encrypted listeners that clients may discover (RFC 9462).
type Designated struct {
	Name             wire.Name // that the certificate is for; without it nothing is designated
	HTTPS, TLS, QUIC []netip.AddrPort
	HTTP3            bool // whether the ports of HTTPS serve it too
}

// A discovery answers for resolver.arpa, and for _dns before the server's own name.
type discovery struct {
	ownName  wire.Name // empty if there are no services
	services []string  // the RDATA of SVCB records
	records  wire.Records
}

// newDiscovery returns nil if resolver.arpa is left to the DNS.
func newDiscovery(c Config) *discovery {
	listeners := c.Designated
	if !c.SpecialUse && len(listeners.HTTPS)+len(listeners.TLS)+len(listeners.QUIC) == 0 {
		return nil
	}
	d := new(discovery)
	// RFC 9462 §4 forbids these targets.
	if name := listeners.Name; name != "" && name != wire.Root && !name.Within(resolverArpa) {
		versions := []string{"h2"}
		if listeners.HTTP3 {
			versions = append(versions, "h3")
		}
		d.designate(name, listeners.HTTPS, dohPath, versions...)
		d.designate(name, listeners.TLS, "", "dot")
		d.designate(name, listeners.QUIC, "", "doq")
	}
	if len(d.services) > 0 {
		d.ownName, d.records = dnsLabel+listeners.Name, wire.NewRecords(d.services...)
	}
	return d
}

// designate adds a record for each port, with its keys in order (RFC 9460 §2.2).
func (d *discovery) designate(target wire.Name, listeners []netip.AddrPort, path string, protocols ...string) {
	var alpn []byte
	for _, protocol := range protocols {
		alpn = append(append(alpn, byte(len(protocol))), protocol...)
	}
	for _, port := range portsOf(listeners) {
		rdata := append(binary.BigEndian.AppendUint16(nil, uint16(len(d.services)+1)), target...)
		rdata = appendParam(rdata, dns.SVCB_ALPN, alpn)
		rdata = appendParam(rdata, dns.SVCB_PORT, binary.BigEndian.AppendUint16(nil, port))
		rdata = appendParam(rdata, dns.SVCB_IPV4HINT, addressHint(listeners, port, netip.Addr.Is4))
		rdata = appendParam(rdata, dns.SVCB_IPV6HINT, addressHint(listeners, port, netip.Addr.Is6))
		rdata = appendParam(rdata, dns.SVCB_DOHPATH, []byte(path))
		d.services = append(d.services, string(rdata))
	}
}

// portsOf leaves out port 0, which stands for one that is not known yet.
func portsOf(listeners []netip.AddrPort) (ports []uint16) {
	for _, l := range listeners {
		if l.Port() != 0 && !slices.Contains(ports, l.Port()) {
			ports = append(ports, l.Port())
		}
	}
	return ports
}

// addressHint has nothing for a wildcard listener. The address that a query came to would
// be wrong behind NAT or a balancer, and the additional section has those of the name.
// Loopback is left out beside other addresses, as it would send their clients to themselves.
func addressHint(listeners []netip.AddrPort, port uint16, inFamily func(netip.Addr) bool) (hint []byte) {
	remote := slices.ContainsFunc(listeners, func(l netip.AddrPort) bool { return !l.Addr().IsLoopback() })
	for _, l := range listeners {
		useless := l.Addr().IsUnspecified() || (remote && l.Addr().IsLoopback())
		if l.Port() == port && inFamily(l.Addr()) && !useless {
			hint = append(hint, l.Addr().AsSlice()...)
		}
	}
	return hint
}

// appendParam leaves out a key with no value.
func appendParam(rdata []byte, key dns.SVCBKey, value []byte) []byte {
	if len(value) == 0 {
		return rdata
	}
	rdata = binary.BigEndian.AppendUint16(rdata, uint16(key))
	return append(binary.BigEndian.AppendUint16(rdata, uint16(len(value))), value...)
}

func (d *discovery) covers(name wire.Name) bool {
	return d != nil && (name == d.ownName || name.Within(resolverArpa))
}

// answer gives NODATA for all but the services, and never NXDOMAIN (RFC 9462 §6.4).
func (d *discovery) answer(name wire.Name, a *engine.Answer) {
	if len(a.Answer) == 0 {
		a.Authoritative = true
	}
	asksForServices := (name == discoveryName || name == d.ownName) && (a.Type == dns.TypeSVCB || a.Type == dns.TypeANY)
	switch {
	case asksForServices && len(d.services) > 0:
		a.Answer = append(a.Answer, wire.RRset{Name: name, Type: dns.TypeSVCB, TTL: designationTTL, Data: d.records})
	case name == d.ownName:
		deny(name, a)
	case name == resolverArpa && a.Type == dns.TypeSOA:
		a.Answer = append(a.Answer, discoverySOA)
	default:
		a.Authority = append(a.Authority, discoverySOA)
	}
}

var discoverySOA = wire.RRset{Name: resolverArpa, Type: dns.TypeSOA, TTL: shortTTL, Data: madeUpSOA}
