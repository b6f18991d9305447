package wire

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/miekg/dns"
)

func TestGrouping(t *testing.T) {
	const signature = " 13 1 300 20300101000000 20200101000000 1 example. c2ln"
	sets := rrsets(t,
		"example. 300 RRSIG NS"+signature,
		"example. 300 NS a.example.",
		"example. 300 RRSIG TXT"+signature,
		"EXAMPLE. 60 NS b.example.",
		"example. 300 NS A.Example.",
	)
	if len(sets) != 2 || sets[0].Data.Len() != 2 || sets[0].Sigs.Len() != 1 || sets[1].Type != dns.TypeRRSIG {
		t.Fatalf("got %+v", sets)
	}
	expectRRs(t, ToRRs(sets[:1], false), "example. 60 NS a.example.", "example. 60 NS b.example.")
	expectRRs(t, ToRRs(sets[1:], false), "example. 300 RRSIG TXT"+signature)
}

func TestGroupingManySets(t *testing.T) {
	var lines []string
	for i := range 100 {
		lines = append(lines, fmt.Sprintf("host%d. A 192.0.2.%d", i%50, i))
	}
	sets := rrsets(t, lines...)
	if len(sets) != 50 {
		t.Fatalf("got %d sets", len(sets))
	}
	for i, set := range sets {
		want := []netip.Addr{netip.AddrFrom4([4]byte{192, 0, 2, byte(i)}), netip.AddrFrom4([4]byte{192, 0, 2, byte(50 + i)})}
		if set.Name != MustName(fmt.Sprint("host", i)) || !slices.Equal(set.Addrs(), want) {
			t.Errorf("set %d is %s %v", i, set.Name, set.Addrs())
		}
	}
}

func TestOnlyClassINIsData(t *testing.T) {
	if sets, err := FromRRs(zone(t, `version.bind. CH TXT "1"`)...); err == nil {
		t.Errorf("got %v", sets)
	}
}

func TestFields(t *testing.T) {
	sets := rrsets(t, everyLayout...)
	soa, _ := Find(sets, MustName("example"), dns.TypeSOA)
	alias, _ := Find(sets, MustName("www.example"), dns.TypeCNAME)
	if soa.Serial() != 7 || soa.NegativeTTL() != 60 || alias.Target() != MustName("example") {
		t.Errorf("serial %d, negative TTL %d, target %s", soa.Serial(), soa.NegativeTTL(), alias.Target())
	}
	if soa.TTL = 5; soa.NegativeTTL() != 5 {
		t.Errorf("RFC 2308 §5: the negative TTL %d outlives the SOA", soa.NegativeTTL())
	}
}

func TestSameData(t *testing.T) {
	for _, c := range []struct {
		name string
		a, b []string
		same bool
	}{
		{"order, TTL and the case of names", []string{". 1 MX 1 a.", ". 1 MX 2 b."}, []string{". 2 MX 2 B.", ". 2 MX 1 A."}, true},
		{"a subset", []string{". MX 1 a.", ". MX 2 b."}, []string{". MX 1 a."}, false},
		{"a number that looks like a letter", []string{". MX 65 a."}, []string{". MX 97 a."}, false},
		{"the case of text", []string{". TXT a"}, []string{". TXT A"}, false},
		{"RFC 6840 §5.1: the case of an NSEC's next name", []string{". NSEC a. A"}, []string{". NSEC A. A"}, false},
	} {
		if got := rrsets(t, c.a...)[0].SameData(rrsets(t, c.b...)[0]); got != c.same {
			t.Errorf("%s: same is %v", c.name, got)
		}
	}
}
