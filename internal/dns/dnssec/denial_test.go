package dnssec

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

// zone is the types at each name of "example.", in canonical order.
var zone = [][2]string{
	{"", "NS SOA"}, {"a.", "A CAA"}, {"alias.", "CNAME"}, {"dname.", "DNAME"}, {"empty.", ""}, {"x.empty.", "A"},
	{"secure.", "NS DS"}, {"unsigned.", "NS"}, {"w.", ""}, {"*.w.", "MX"}, {"b.w.", "A"},
}

func nsecZone(t testing.TB) []dns.RR {
	names := slices.DeleteFunc(slices.Clone(zone), func(n [2]string) bool { return n[1] == "" })
	var text string
	for i, n := range names {
		text += fmt.Sprintf("%sexample. NSEC %sexample. %s\n", n[0], names[(i+1)%len(names)][0], n[1])
	}
	return records(t, text)
}

func nsec3Zone(t testing.TB, flags int, iterations uint16) []dns.RR {
	types := make(map[string]string)
	for _, n := range zone {
		if flags != 1 || n[1] != "NS" {
			types[dns.HashName(n[0]+"example.", dns.SHA1, iterations, "ABCD")] = n[1]
		}
	}
	var text string
	hashes := slices.Sorted(maps.Keys(types))
	for i, hash := range hashes {
		text += fmt.Sprintf("%s NSEC3 1 %d %d ABCD %s %s\n", hash, flags, iterations, hashes[(i+1)%len(hashes)], types[hash])
	}
	return records(t, text)
}

func proverOf(sets []wire.RRset) Prover {
	return Prover{Zone: example, Budget: budget.New(now), Near: func(wire.Name) []wire.RRset { return sets }}
}

// argue tries a claim: a name, then NXDOMAIN, a type that it lacks, or the wildcard that stands in for it.
func argue(sets []wire.RRset, claim string) (Proof, string) {
	owner, what, _ := strings.Cut(claim, " ")
	return argueFor(sets, wire.MustName(owner), what)
}

func argueFor(sets []wire.RRset, name wire.Name, what string) (Proof, string) {
	p := proverOf(sets)
	var proof Proof
	var err error
	switch {
	case what == "NXDOMAIN":
		proof, err = p.NameError(name)
	case what[0] == '*':
		proof, err = p.Expansion(name, wire.MustName(what).Parent())
	default:
		proof, err = p.NoData(name, dns.StringToType[what])
	}
	switch {
	case err != nil:
		return proof, "no"
	case proof.Insecure:
		return proof, "insecure"
	case proof.Delegation:
		return proof, "cut"
	}
	return proof, "yes"
}

func TestProofs(t *testing.T) {
	chains := map[string][]wire.RRset{
		"NSEC": setsOf(t, nsecZone(t)...), "NSEC3": setsOf(t, nsec3Zone(t, 0, 2)...), "opt-out": setsOf(t, nsec3Zone(t, 1, 2)...),
	}
	for _, test := range []struct{ name, claim, want, optOut string }{
		{"RFC 4035 §5.4: no such name", "b.example. NXDOMAIN", "yes", "insecure"},
		{"after the last name", "z.example. NXDOMAIN", "yes", "insecure"},
		{"far below a name", "x.y.a.example. NXDOMAIN", "yes", "insecure"},
		{"a match does not cover", "a.example. NXDOMAIN", "no", "no"},
		{"the apex exists", "example. NXDOMAIN", "no", "no"},
		{"an empty non-terminal exists", "empty.example. NXDOMAIN", "no", "no"},
		{"a wildcard applies", "c.w.example. NXDOMAIN", "no", "no"},
		{"RFC 4592 §2.2.1: but not below a sibling", "c.b.w.example. NXDOMAIN", "yes", "insecure"},
		{"RFC 6840 §4.1: below a cut", "x.secure.example. NXDOMAIN", "no", "no"},
		{"RFC 6840 §4.1: below a DNAME", "x.dname.example. NXDOMAIN", "no", "no"},
		{"outside the zone", "zexample. NXDOMAIN", "no", "no"},
		{"RFC 5155 §8.5: no such type", "a.example. AAAA", "yes", "yes"},
		{"the type exists", "a.example. A", "no", "no"},
		{"in a later window", "a.example. CAA", "no", "no"},
		{"some type exists", "a.example. ANY", "no", "no"},
		{"an empty non-terminal has no type", "empty.example. A", "yes", "yes"},
		{"NODATA for no such name", "b.example. A", "no", "insecure"},
		{"RFC 6840 §4.3: an alias", "alias.example. A", "no", "no"},
		{"RFC 6840 §4.1: the parent's side of a cut", "secure.example. A", "no", "no"},
		{"RFC 5155 §8.6: an unsigned delegation", "unsigned.example. DS", "cut", "insecure"},
		{"a signed delegation", "secure.example. DS", "no", "no"},
		{"RFC 6840 §4.4: no NS, so no cut", "a.example. DS", "yes", "yes"},
		{"the child's side of a cut", "example. DS", "no", "no"},
		{"RFC 5155 §8.7: a wildcard lacks the type", "c.w.example. A", "yes", "insecure"},
		{"a wildcard has the type", "c.w.example. MX", "no", "no"},
		{"RFC 5155 §8.8: an expansion", "d.c.w.example. *.w.example.", "yes", "insecure"},
		{"an expansion for a name that exists", "b.w.example. *.w.example.", "no", "no"},
		{"an expansion past a closer name", "c.b.w.example. *.w.example.", "no", "no"},
		{"an expansion past an empty non-terminal", "y.empty.example. *.example.", "no", "no"},
	} {
		for kind, sets := range chains {
			want := test.want
			if kind == "opt-out" {
				want = test.optOut
			}
			proof, got := argue(sets, test.claim)
			if _, again := argue(proof.Records, test.claim); got != want || again != want {
				t.Errorf("%s, %s: %s, and from its own records %s; want %s", kind, test.name, got, again, want)
			}
			for i := range proof.Records {
				if _, got := argue(slices.Delete(slices.Clone(proof.Records), i, i+1), test.claim); got == "yes" {
					t.Errorf("%s, %s: holds without %s", kind, test.name, proof.Records[i].Name)
				}
			}
		}
	}
}

func TestRecordsThatProveNothing(t *testing.T) {
	hash := dns.HashName("a.example.", dns.SHA1, 0, "")
	for _, test := range []struct{ name, text, claim, want string }{
		{"a sound NSEC", "a NSEC b A", "a.example. MX", "yes"},
		{"a child's apex", "a NSEC b.a NS SOA", "a.example. MX", "no"},
		{"a next name outside the zone", "@ NSEC z. NS SOA", "a.example. NXDOMAIN", "no"},
		{"an owner outside the zone", "a. NSEC z A", "a.example. NXDOMAIN", "no"},
		{"RFC 4034 §4.1.1: only the apex ends a chain", "@ NSEC a NS SOA\na NSEC a A", "b.example. NXDOMAIN", "no"},
		{"RFC 4035 §5.4: an NSEC cannot deny itself", "a NSEC b A", "a.example. NSEC", "no"},
		{"RFC 4035 §5.4: nor its signature", "a NSEC b A", "a.example. RRSIG", "no"},
		{"RFC 9824 §3.1: ANY at no such name", `a NSEC \000.a RRSIG NSEC NXNAME`, "a.example. ANY", "yes"},
		{"RFC 9824 §3.2: ANY at an empty non-terminal", `a NSEC \000.a RRSIG NSEC`, "a.example. ANY", "yes"},
		{"RFC 9824 §4: ANY at no such name, by NSEC3", hash + " NSEC3 1 0 0 - " + hash + " NXNAME", "a.example. ANY", "yes"},
		{"ANY beside a type in a later window", `a NSEC \000.a RRSIG NSEC NXNAME CAA`, "a.example. ANY", "no"},
		{"ANY at a cut", `a NSEC \000.a NS RRSIG NSEC`, "a.example. ANY", "no"},
		{"a sound NSEC3", hash + " NSEC3 1 0 0 - " + hash + " A", "a.example. MX", "yes"},
		{"RFC 5155 §8.1: an unknown hash", hash + " NSEC3 2 0 0 - " + hash + " A", "a.example. MX", "no"},
		{"RFC 5155 §8.2: unknown flags", hash + " NSEC3 1 2 0 - " + hash + " A", "a.example. MX", "no"},
		{"an NSEC3 of a child zone", hash + ".sub NSEC3 1 0 0 - " + hash + " A", "a.example. MX", "no"},
	} {
		if _, got := argue(setsOf(t, records(t, test.text)...), test.claim); got != test.want {
			t.Errorf("%s: %s", test.name, got)
		}
	}
}

func TestNSEC3Limits(t *testing.T) {
	if _, got := argue(setsOf(t, nsec3Zone(t, 0, 150)...), "b.example. NXDOMAIN"); got != "yes" {
		t.Errorf("150 iterations: %s", got)
	}
	proof, got := argue(setsOf(t, nsec3Zone(t, 0, 151)...), "b.example. NXDOMAIN")
	if got != "insecure" || proof.Cause.Reason != ede.Iterations || len(proof.Records) == 0 {
		t.Errorf("151 iterations: %s, %+v", got, proof)
	}
	p, deep := proverOf(setsOf(t, nsec3Zone(t, 0, 0)...)), wire.MustName(strings.Repeat("x.", 110)+"example.")
	for i := range 6 {
		if _, err := p.NameError(deep); (reasonOf(err) == ede.HashLimit) != (i == 5) {
			t.Errorf("proof %d of 112 hashes each: %v", i, err)
		}
	}
}
