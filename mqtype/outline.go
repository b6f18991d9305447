package mqtype

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// standaloneOf outlines a message for a [Merge].
func standaloneOf(reply *dns.Msg, name string, rrtype uint16) *Standalone {
	return &Standalone{
		Header: headerOf(reply), Type: rrtype, Referral: isReferral(reply, name, rrtype),
		Answer: rrsetsOf(reply.Answer, rrtype == dns.TypeRRSIG), Authority: rrsetsOf(reply.Ns, false),
	}
}

func headerOf(m *dns.Msg) Header {
	return Header{
		Rcode: m.Rcode, Authoritative: m.Authoritative, AuthenticatedData: m.AuthenticatedData,
		Truncated: m.Truncated, RecursionAvailable: m.RecursionAvailable,
	}
}

// rrsetsOf gives each alias record a set of its own, so that two of one name show as rivals.
func rrsetsOf(rrs []dns.RR, signatures bool) rrsets {
	var sets rrsets
	others := make(map[RRset][]dns.RR)
	for _, rr := range rrs {
		set := RRset{Name: dns.CanonicalName(rr.Header().Name), Type: rr.Header().Rrtype}
		switch record := rr.(type) {
		case *dns.CNAME:
			set.Data = dns.CanonicalName(record.Target)
			sets = append(sets, set)
		case *dns.DNAME:
			set.Data = dns.CanonicalName(record.Target)
			sets = append(sets, set)
		default:
			if signatures || set.Type != dns.TypeRRSIG {
				others[set] = append(others[set], rr)
			}
		}
	}
	for set, records := range others {
		set.Data = canonicalData(records)
		sets = append(sets, set)
	}
	return sets
}

// canonicalData is the same for two RRsets that differ only in TTL, order and the letter case of names.
func canonicalData(records []dns.RR) string {
	var group wire.Grouper
	for _, rr := range records {
		rr = dns.Copy(rr)
		rr.Header().Class = dns.ClassINET // the only one that a Grouper takes
		_ = group.AddRR(rr)               // a record that cannot be packed is never sent either
	}
	var all []string
	for _, set := range group.RRsets() {
		all = append(all, set.Canonical()...)
	}
	return string(wire.NewRecords(all...))
}
