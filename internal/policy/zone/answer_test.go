package zone

import (
	"fmt"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

const soa = "@ SOA ns admin 7 1d 2h 4w 300\n"

var long = strings.Repeat(strings.Repeat("x", 60)+".", 3)

var exampleZone = soa + `@ NS ns
ns A 192.0.2.53
www A 192.0.2.1
www AAAA 2001:db8::1
alias CNAME WWW
a.ent TXT x
*.wild A 192.0.2.2
b.c.wild TXT x
*.aliases CNAME www
x.*.empty TXT x
old DNAME new.test.
hidden.old A 192.0.2.3
far DNAME ` + long + `
child NS ns
child NS ns.child
child DS 1 13 2 00
child TXT occluded
ns.child A 192.0.2.4
plain NS ns.test.
`

func mustParse(t testing.TB, origin, text string) *Zone {
	t.Helper()
	z, err := Parse(text, wire.MustName(origin))
	if err != nil {
		t.Fatal(err)
	}
	return z
}

func question(text string) (wire.Name, uint16) {
	name, qtype, _ := strings.Cut(text, " ")
	return wire.MustName(name), dns.StringToType[qtype]
}

// ask shows an answer as "RCODE [aa] | answer | authority | additional [> next]", with names relative to example.
func ask(z *Zone, text string) string {
	name, qtype := question(text)
	a := engine.Answer{Type: qtype}
	next, authoritative := z.Answer(name, &a)
	out := dns.RcodeToString[a.Rcode]
	if authoritative {
		out += " aa"
	}
	for _, section := range [][]wire.RRset{a.Answer, a.Authority, a.Additional} {
		out += " |"
		for _, set := range section {
			out += fmt.Sprintf(" %s/%s", set.Name, wire.TypeString(set.Type))
		}
	}
	if next != "" {
		out += " > " + next.String()
	}
	return strings.NewReplacer(".example.", "", "example.", "@").Replace(out)
}

type answerCase struct{ rule, ask, want string }

func checkAnswers(t *testing.T, z *Zone, cases []answerCase) {
	t.Helper()
	for _, c := range cases {
		if got := ask(z, c.ask); got != c.want {
			t.Errorf("%s: %s\n got %s\nwant %s", c.rule, c.ask, got, c.want)
		}
	}
}

func TestAnswer(t *testing.T) {
	const (
		noData   = "NOERROR aa | | @/SOA |"
		noName   = "NXDOMAIN aa | | @/SOA |"
		referral = "NOERROR | | child/NS child/DS | ns.child/A ns/A"
	)
	checkAnswers(t, mustParse(t, "example", exampleZone), []answerCase{
		{"RFC 1034 §4.3.2: a match", "www.example A", "NOERROR aa | www/A | |"},
		{"apex NS comes with addresses", "example NS", "NOERROR aa | @/NS | | ns/A"},
		{"RFC 2308 §2.2: NODATA", "www.example MX", noData},
		{"RFC 2308 §2.1: NXDOMAIN", "no.www.example A", noName},
		{"RFC 8020 §3.1: empty non-terminal", "ent.example A", noData},
		{"an alias is followed", "alias.example A", "NOERROR aa | alias/CNAME | | > www"},
		{"but not for CNAME", "alias.example CNAME", "NOERROR aa | alias/CNAME | |"},
		{"nor for ANY", "alias.example ANY", "NOERROR aa | alias/CNAME | |"},
		{"nor for NSEC", "alias.example NSEC", "NOERROR aa | alias/CNAME | |"},
		{"nor for RRSIG", "alias.example RRSIG", noData},
		{"RFC 8482 §4.1: one RRset", "www.example ANY", "NOERROR aa | www/A | |"},
		{"ANY at an empty non-terminal", "ent.example ANY", noData},
		{"RFC 4592 §3.3.1: synthesis", "x.y.wild.example A", "NOERROR aa | x.y.wild/A | |"},
		{"RFC 4592 §2.2.1: another type", "x.wild.example MX", noData},
		{"RFC 4592 §2.2.2: a name that exists", "c.wild.example A", noData},
		{"RFC 4592 §3.3.1: a closer encloser", "x.c.wild.example A", noName},
		{"RFC 4592 §2.2.1: below the wildcard", "x.*.wild.example A", noName},
		{"RFC 4592 §4.3: CNAME", "x.aliases.example A", "NOERROR aa | x.aliases/CNAME | | > www"},
		{"RFC 4592 §4.9: empty wildcard", "y.empty.example A", noData},
		{"RFC 6672 §2.4: DNAME occludes", "hidden.old.example A", "NOERROR aa | old/DNAME hidden.old/CNAME | | > hidden.new.test."},
		{"the made CNAME answers CNAME", "x.old.example CNAME", "NOERROR aa | old/DNAME x.old/CNAME | |"},
		{"RFC 6672 §2.3: not the owner", "old.example A", noData},
		{"RFC 6672 §2.2: too long", long + "far.example A", "YXDOMAIN aa | far/DNAME | |"},
		{"glue is no answer", "ns.child.example A", referral},
		{"data at a cut is occluded", "child.example TXT", referral},
		{"RFC 10029 A.3: NS at a cut", "child.example NS", referral},
		{"RFC 10029 A.3: DS at a cut", "child.example DS", "NOERROR aa | child/DS | |"},
		{"DS below a cut", "x.child.example DS", referral},
		{"no DS at a cut", "plain.example DS", noData},
		{"outside the zone", "www.test A", "REFUSED | | |"},
	})
}

func TestOnlyNegativeAnswersShortenTheSOA(t *testing.T) {
	z := mustParse(t, "example", exampleZone)
	a := engine.Answer{Type: dns.TypeSOA}
	z.Answer(z.Origin(), &a)
	z.Answer(wire.MustName("no.example"), &a)
	if a.Answer[0].TTL != 3600 || a.Authority[0].TTL != 300 || z.Serial() != 7 {
		t.Errorf("TTLs %d and %d, serial %d", a.Answer[0].TTL, a.Authority[0].TTL, z.Serial())
	}
}

func TestPlainAnswersDoNotAllocate(t *testing.T) {
	set, _ := NewSet(mustParse(t, "example", exampleZone))
	var a engine.Answer
	for _, text := range []string{"www.example A", "www.example MX", "no.example A", "x.wild.example A", "alias.example A", "child.example A"} {
		name, qtype := question(text)
		if n := testing.AllocsPerRun(10, func() {
			a.Reset(qtype)
			set.Find(name, qtype).Answer(name, &a)
		}); n != 0 {
			t.Errorf("%s: %v allocations", text, n)
		}
	}
}

func FuzzZone(f *testing.F) {
	f.Add(exampleZone, "x.old", dns.TypeA)
	f.Add(nsecZone, "x.wild", dns.TypeMX)
	f.Add(nsec3Zone(), "x.y", dns.TypeDS)
	f.Fuzz(func(t *testing.T, text, label string, qtype uint16) {
		z, err := Parse(text, wire.MustName("example"))
		name, badName := wire.ParseName(label + ".example")
		if err != nil || badName != nil || !name.Within(z.Origin()) {
			return
		}
		a := engine.Answer{Type: qtype}
		_, authoritative := z.Answer(name, &a)
		if _, ok := wire.Find(a.Authority, z.Origin(), dns.TypeSOA); ok != (authoritative && len(a.Answer) == 0) {
			t.Fatalf("the SOA must mark denials and nothing else: %+v", a)
		}
	})
}
