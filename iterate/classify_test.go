package iterate

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

// packReply returns a reply about www.sub.example. NS and SOA records go in its authority section.
func packReply(tb testing.TB, qtype uint16, rcode int, records ...string) []byte {
	m := new(dns.Msg).SetQuestion("www.sub.example.", qtype)
	m.Id, m.Response, m.Authoritative, m.Rcode, m.Compress = 0, true, true, rcode, true
	for _, text := range records {
		rr, err := dns.NewRR(text)
		if err != nil {
			tb.Fatal(err)
		}
		if rrtype := rr.Header().Rrtype; rrtype == dns.TypeNS || rrtype == dns.TypeSOA {
			m.Ns = append(m.Ns, rr)
		} else {
			m.Answer = append(m.Answer, rr)
		}
	}
	packet, err := m.Pack()
	if err != nil {
		tb.Fatal(err)
	}
	return packet
}

// FuzzClassify checks that whatever a server sends, nothing outside its bailiwick gets through.
func FuzzClassify(f *testing.F) {
	const soa = "example. SOA ns. hostmaster. 1 1 1 1 99999"
	for _, qtype := range []uint16{dns.TypeA, dns.TypeDS, dns.TypeANY, dns.TypeRRSIG} {
		for _, records := range [][]string{
			{"www.sub.example. 999999 A 192.0.2.80", "www.sub.example. RRSIG A 13 1 60 2 1 7 example. AAAA", soa},
			{"www.sub.example. CNAME bank.org.", "bank.org. A 192.0.2.66"},
			{"sub.example. DNAME sub.sub.example."},
			{"sub.example. NS ns.sub.example."},
			{". NS ns.example."},
		} {
			f.Add(packReply(f, qtype, dns.RcodeSuccess, records...), false)
		}
		f.Add(packReply(f, qtype, dns.RcodeNameError, soa), true)
		f.Add(packReply(f, qtype, dns.RcodeNameError, ". SOA ns. hostmaster. 1 1 1 1 1"), true)
	}
	zone := wire.MustName("example.")
	f.Fuzz(func(t *testing.T, packet []byte, forward bool) {
		var m wire.Message
		if m.Parse(packet) != nil || m.Name != "" && !m.Name.Within(zone) {
			return
		}
		s := source{zone: zone, forward: forward, covers: func(wire.Name) bool { return true }}
		r := s.classify(&m, m.Type, []uint16{dns.TypeAAAA})
		if r.kind == answered && (len(r.links) == 0 || r.links[0].Name != m.Name) {
			t.Errorf("an answer that does not start at %s: %+v", m.Name, r.links)
		}
		if r.kind == referred && (forward || !r.ns.Name.Below(zone) || !m.Name.Within(r.ns.Name)) {
			t.Errorf("a referral to %s leads no closer to %s", r.ns.Name, m.Name)
		}
		sets := r.glue
		for _, links := range [][]engine.Link{r.links, r.merged[dns.TypeAAAA]} {
			for i, link := range links {
				if link.TTL > engine.MaxTTL || link.Negative() && link.TTL > engine.MaxNegativeTTL || i > budget.MaxAliases {
					t.Errorf("link %d is past a limit: %+v", i, link)
				}
				sets = append(sets, link.Answer...)
				for _, set := range link.Authority {
					// A forward zone may lie below the apex of the zone that denies its names.
					if !forward || set.Type != dns.TypeSOA && set.Type != dns.TypeNSEC && set.Type != dns.TypeNSEC3 {
						sets = append(sets, set)
					}
				}
			}
		}
		for _, set := range sets {
			if !set.Name.Within(zone) {
				t.Errorf("%s is outside the bailiwick", set.Name)
			}
		}
	})
}
