package dns64

import (
	"encoding/binary"
	"net/netip"
	"strings"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/present"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

var (
	arpa     = wire.MustName("arpa")
	ip6Arpa  = wire.MustName("ip6.arpa")
	ipv4Only = wire.MustName("ipv4only.arpa")

	// discoveryAddrs are those of ipv4only.arpa, from whose mapping a client learns the prefix (RFC 7050).
	discoveryAddrs = [...]netip.Addr{netip.MustParseAddr("192.0.0.170"), netip.MustParseAddr("192.0.0.171")}

	// fixed are the only records at and below their names, which are answered without the DNS (RFC 8880 §7).
	fixed = [...]wire.RRset{
		{
			Name: ipv4Only, Type: dns.TypeA, TTL: defaultTTL,
			Data: wire.NewRecords(string(discoveryAddrs[0].AsSlice()), string(discoveryAddrs[1].AsSlice())),
		},
		{Name: present.ReverseName(discoveryAddrs[0]), Type: dns.TypePTR, TTL: defaultTTL, Data: wire.NewRecords(string(ipv4Only))},
		{Name: present.ReverseName(discoveryAddrs[1]), Type: dns.TypePTR, TTL: defaultTTL, Data: wire.NewRecords(string(ipv4Only))},
	}

	// fixedSOA has the names and timers of RFC 6303 §3.
	fixedSOA = func() wire.Records {
		rdata := []byte(wire.MustName("localhost") + wire.MustName("nobody.invalid"))
		for _, field := range []uint32{1, 3600, 1200, 604800, defaultTTL} {
			rdata = binary.BigEndian.AppendUint32(rdata, field)
		}
		return wire.NewRecords(string(rdata))
	}()
)

// An arpaPolicy adds to a client's policy the names that DNS64 answers for: ipv4only.arpa,
// the reverse names of its addresses, and those of the prefix (RFC 6147 §5.3.1).
type arpaPolicy struct {
	resolver *resolver
	policy   engine.Policy // may be nil
}

// Answer implements engine.Policy. The operator's own data and rules come first, but for
// a local zone's NXDOMAIN: a prefix in fd00::/8 lies in an empty zone that is built in.
func (p *arpaPolicy) Answer(client *engine.Client, name wire.Name, a *engine.Answer) (next wire.Name, verdict engine.Verdict) {
	before := *a
	if p.policy != nil {
		next, verdict = p.policy.Answer(client, name, a)
	}
	absent := verdict == engine.Rewrite && a.Rcode == dns.RcodeNameError && !blocked(a)
	if !absent && (verdict == engine.Rewrite || verdict.Withholds(client)) {
		return next, verdict
	}
	if alias := p.resolver.aliasOf(name); alias != "" {
		*a = before
		a.Answer = append(a.Answer, wire.RRset{Name: name, Type: dns.TypeCNAME, TTL: defaultTTL, Data: alias})
		if !wire.FollowsAliases(a.Type) {
			return "", engine.Rewrite
		}
		return wire.Name(alias.First()), engine.Rewrite
	}
	for _, set := range fixed {
		// The DS is the parent's, whose proof that there is none lets a validating client accept the rest.
		if name.Below(set.Name) || (name == set.Name && a.Type != dns.TypeDS) {
			*a = before
			answerFixed(set, name, a)
			return "", engine.Rewrite
		}
	}
	return next, verdict
}

// Screen implements engine.Policy.
func (p *arpaPolicy) Screen(client *engine.Client, name wire.Name, a *engine.Answer) (wire.Name, engine.Verdict) {
	if p.policy == nil {
		return "", engine.Pass
	}
	return p.policy.Screen(client, name, a)
}

func answerFixed(set wire.RRset, name wire.Name, a *engine.Answer) {
	soa := wire.RRset{Name: set.Name, Type: dns.TypeSOA, TTL: defaultTTL, Data: fixedSOA}
	switch {
	case name != set.Name:
		a.Rcode, a.Authority = dns.RcodeNameError, append(a.Authority, soa)
	case a.Type == set.Type || a.Type == dns.TypeANY:
		a.Answer = append(a.Answer, set)
	case a.Type == dns.TypeSOA:
		a.Answer = append(a.Answer, soa)
	default:
		a.Authority = append(a.Authority, soa)
	}
}

// aliasOf returns the CNAME record for the reverse name of a mapped address, and nothing for any other name.
func (r *resolver) aliasOf(name wire.Name) wire.Records {
	if !r.Prefix.Contains(reversed(name)) {
		return ""
	}
	return r.aliases.get(string(name))
}

// isReverse reports whether an answer begins with the record of aliasOf.
func (r *resolver) isReverse(name wire.Name, a *engine.Answer) bool {
	return len(a.Answer) > 0 && a.Answer[0].Type == dns.TypeCNAME && a.Answer[0].Data == r.aliasOf(name)
}

func (r *resolver) reverseAlias(name string) wire.Records {
	v6 := reversed(wire.Name(name))
	v4 := extract(r.Prefix, v6)
	if !r.maps(v4) || embed(r.Prefix, v4) != v6 {
		return ""
	}
	return wire.NewRecords(string(present.ReverseName(v4)))
}

// reversed returns the IPv6 address that a name in ip6.arpa spells out in full, or the zero Addr.
func reversed(name wire.Name) netip.Addr {
	const nibbles = 32
	if len(name) != 2*nibbles+len(ip6Arpa) || name[2*nibbles:] != ip6Arpa {
		return netip.Addr{}
	}
	var octets [16]byte
	for i := range nibbles {
		digit := strings.IndexByte("0123456789abcdef", name[2*i+1])
		if name[2*i] != 1 || digit < 0 {
			return netip.Addr{}
		}
		octets[15-i/2] |= byte(digit) << (4 * (i % 2))
	}
	return netip.AddrFrom16(octets)
}
