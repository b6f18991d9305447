package simulation

import (
	"net/netip"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

// Records are made as values: reading zone-file text would cost more than the rest of a draw.

func header(owner string, rrtype uint16, ttl uint32) dns.RR_Header {
	return dns.RR_Header{Name: owner, Rrtype: rrtype, Class: dns.ClassINET, Ttl: ttl}
}

func addressRecord(owner string, ttl uint32, addr netip.Addr) dns.RR {
	if addr.Is4() {
		return &dns.A{Hdr: header(owner, dns.TypeA, ttl), A: addr.AsSlice()}
	}
	return &dns.AAAA{Hdr: header(owner, dns.TypeAAAA, ttl), AAAA: addr.AsSlice()}
}

func aliasRecord(owner string, ttl uint32, target string) dns.RR {
	return &dns.CNAME{Hdr: header(owner, dns.TypeCNAME, ttl), Target: target}
}

func textRecord(owner string, ttl uint32, text ...string) dns.RR {
	return &dns.TXT{Hdr: header(owner, dns.TypeTXT, ttl), Txt: text}
}

func soaRecord(z *zone, serial int) dns.RR {
	return &dns.SOA{
		Hdr: header(z.name, dns.TypeSOA, z.negativeTTL), Ns: z.hosts[0].name, Mbox: under("hostmaster", z.name),
		Serial: uint32(serial), Refresh: 86400, Retry: 7200, Expire: 86400, Minttl: z.negativeTTL,
	}
}

// nsRecords relies on the addresses of one server name standing together.
func nsRecords(z *zone) []dns.RR {
	var records []dns.RR
	for i, h := range z.hosts {
		if i == 0 || h.name != z.hosts[i-1].name {
			records = append(records, &dns.NS{Hdr: header(z.name, dns.TypeNS, z.ttl), Ns: h.name})
		}
	}
	return records
}

// glueRecords returns the addresses of the servers that are named inside the zone.
func glueRecords(z *zone) []dns.RR {
	var records []dns.RR
	for _, h := range z.hosts {
		if within(h.name, z.name) {
			records = append(records, addressRecord(h.name, z.ttl, h.addr))
		}
	}
	return records
}

func keyRecords(z *zone) []dns.RR {
	ksk, zsk := hierarchy.KSK(z.name).DNSKEY, hierarchy.ZSK(z.name).DNSKEY
	ksk.Hdr.Ttl, zsk.Hdr.Ttl = z.ttl, z.ttl
	return []dns.RR{ksk, zsk}
}

func dsRecord(z *zone) dns.RR {
	ds := hierarchy.KSK(z.name).DS()
	ds.Hdr.Ttl = z.ttl
	return ds
}
