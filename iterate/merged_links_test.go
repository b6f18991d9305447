package iterate

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// mergedApexReply answers A and AAAA at example., and denies MX in that zone and DS in the root.
func mergedApexReply(t *testing.T) *wire.Message {
	t.Helper()
	section := func(lines ...string) []wire.RRset {
		var group wire.Grouper
		for _, line := range lines {
			rr, err := dns.NewRR(line)
			if err == nil {
				err = group.AddRR(rr)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		return group.RRsets()
	}
	const signed = " RRSIG NSEC3 13 2 300 20400101000000 20200101000000 1 "
	return &wire.Message{
		Header:   wire.Header{Flags: wire.QR | wire.AA},
		Question: wire.Question{Name: wire.MustName("example."), Type: dns.TypeA, Class: dns.ClassINET},
		Answer:   section("example. A 192.0.2.1", "example. AAAA 2001:db8::1"),
		Authority: section(
			". SOA a. b. 1 1 1 1 60", "00000000. NSEC3 1 0 0 - 00000000000000000000000000000000 NS", "00000000."+signed+". c2ln",
			"example. SOA a. b. 1 1 1 1 60", "00000000.example. NSEC3 1 0 0 - 00000000000000000000000000000000 A", "00000000.example."+signed+"example. c2ln",
		),
	}
}

func TestRFC10029_3_5_ExtraTypesRankWithThePrimary(t *testing.T) {
	m, from := mergedApexReply(t), source{zone: wire.Root}
	data, _ := from.positive(m, m.Name, dns.TypeAAAA)
	denial, _ := from.negative(m, m.Name, dns.TypeMX)
	if data.Rank != engine.Authoritative || denial.Rank != engine.Authoritative {
		t.Errorf("the data has rank %d and the denial %d", data.Rank, denial.Rank)
	}
}

func TestRFC10029_3_5_EachDenialKeepsTheProofsOfItsOwnZone(t *testing.T) {
	m := mergedApexReply(t)
	for qtype, zone := range map[uint16]wire.Name{dns.TypeDS: wire.Root, dns.TypeMX: m.Name} {
		link, _ := source{zone: wire.Root}.negative(m, m.Name, qtype)
		if got := link.Authority; len(got) != 2 || got[0].Name != zone || got[1].Name.Parent() != zone {
			t.Errorf("%s is denied by %v", wire.TypeString(qtype), wire.ToRRs(got, false))
		}
	}
}
