package resolver_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

const fifteenMore = " +AAAA +HTTPS +MX +TXT +SRV +CAA +NS +SOA +PTR +SVCB +TLSA +SSHFP +NAPTR +LOC +HINFO"

// numbered formats a line for each number from 1 to n, with that number and the next.
func numbered(n int, format string) (text string) {
	for i := 1; i <= n; i++ {
		text += fmt.Sprintf(format+"\n", i, i+1)
	}
	return text
}

// reached counts the queries sent to a server.
func reached(b *tb.Env, server string) int {
	return len(slices.DeleteFunc(slices.Clone(b.Exchanges()), func(x hierarchy.Exchange) bool { return x.Server.String() != server }))
}

// bounded is a query that fails, and costs the server of "example." at most so many queries.
func bounded(name, ask, cause string, queries int, text string, zones ...hierarchy.Zone) tb.Scenario {
	return tb.Scenario{Name: name, Zone: text, Zones: zones, Config: plain, Steps: []tb.Step{bogus(ask, cause)}, Then: func(b *tb.Env) {
		if n := reached(b, tb.Example); n == 0 || n > queries {
			b.Errorf("the server got %d queries, want 1 to %d", n, queries)
		}
	}}
}

func delegated(name, servers string) hierarchy.Zone { return hierarchy.Zone{Name: name, Text: servers} }

func TestHostileDelegations(t *testing.T) {
	const denials = budget.MaxFailedNames + 1 // the first is asked for again without the cookie
	nxns := delegated("org.", numbered(40, "@ NS n%[1]d-%[2]d.example."))
	var fan []hierarchy.Zone
	for i := 1; i <= 13; i++ {
		fan = append(fan, delegated(fmt.Sprintf("z%d.", i), numbered(13, fmt.Sprintf("@ NS n%d-%%[1]d-%%[2]d.example.", i))))
	}
	fan = append(fan, delegated("org.", numbered(13, "@ NS n%[2]d.z%[1]d.")))
	cycle := "a NS ns.b\nb NS ns.a\n"
	wide := numbered(13, "a NS n%[1]d-%[2]d.b\nb NS n%[1]d-%[2]d.a")
	scenarios := []tb.Scenario{
		bounded("NXNS", "www.org. A", "22 5 name servers", denials, "", nxns),
		bounded("NXNS with sixteen types", "www.org. A"+fifteenMore, "22 5 name servers", denials, "", nxns),
		bounded("NXNS two levels deep", "www.org. A", "22 5 name servers", denials, "", fan...),
		bounded("NXNS behind aliases", "c1.example. A +AAAA", "22 5 name servers", 2*11+denials,
			numbered(10, "c%[1]d CNAME c%[2]d")+"c11 CNAME www.org.", nxns),
		bounded("TsuNAME", "www.a.example. A", "22 itself", 4, cycle),
		bounded("TsuNAME with many names and types", "www.a.example. A"+fifteenMore, "22", 4, wide),
		bounded("server names that are alias loops", "www.org. A", "22 SERVFAIL", 2*13,
			numbered(13, "n%[1]d CNAME m%[2]d\nm%[2]d CNAME n%[1]d"), delegated("org.", numbered(13, "@ NS n%[1]d.example. ; %[2]d"))),
	}
	for _, s := range scenarios {
		s.Steps = append(s.Steps, tb.Step{After: time.Minute}) // for all that goes on after the reply
		tb.Run(t, s)
	}
	tb.RunOnSockets(t, scenarios[0], scenarios[4])

	silent := bounded("NRDelegation", "www.org. A", "22", 2*13, numbered(40, "n%[1]d-%[2]d A "+subServer),
		delegated("org.", numbered(40, "@ NS n%[1]d-%[2]d.example.")))
	silent.Faults = map[string]tb.Fault{subServer: tb.Drop}
	tb.Run(t, silent)
}

func TestAliasLoops(t *testing.T) {
	org := hierarchy.Zone{Name: "org.", Servers: subServer, Text: "a CNAME a.example.\nd DNAME d.example."}
	itself := bounded("CNAME to itself", "a.example. A", "0 loop", 1, "")
	itself.Faults = map[string]tb.Fault{tb.Example: tb.All(tb.Rcode(dns.RcodeSuccess), tb.Add(wire.AnswerSection, "a.example. CNAME a.example."))}
	tb.Run(t, itself,
		bounded("CNAME across zones", "a.example. A", "0 loop", 1, "a CNAME a.org.", org),
		bounded("CNAME with sixteen types", "a.example. A"+fifteenMore, "0 loop", 17, "a CNAME a.org.", org),
		bounded("DNAME across zones", "x.d.example. A", "0 loop", 2, "d DNAME d.org.", org),
		bounded("DNAME that never repeats a name", "x.d.example. A", "0 16 aliases", 2*budget.MaxAliases, "d DNAME x.d.org.", org),
	)
}

func TestHugeReplies(t *testing.T) {
	var huge string
	for i := range 4000 {
		huge += fmt.Sprintf("www A 10.0.%d.%d\n", i/256, i%256)
	}
	// The owner of the second record is reached through a thousand pointers in the first.
	pointers := tb.All(tb.Rewrite(func(m *dns.Msg) { m.Answer, m.Ns, m.Extra = nil, nil, nil }), tb.Raw(func(p []byte) []byte {
		const chain = 1000
		p[7] = 2
		p = append(p, 0xC0, wire.HeaderSize, 0xFF, 0, 0, 1, 0, 0, 0, 60, 2*chain>>8, 2*chain&0xFF)
		for i, to := 0, wire.HeaderSize; i <= chain; i++ {
			p, to = append(p, 0xC0|byte(to>>8), byte(to)), len(p)
		}
		return append(p, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, 192, 0, 2, 80)
	}))
	costly := bounded("costly compression", askA, "22", 6, "")
	costly.Faults = map[string]tb.Fault{tb.Example: tb.All(tb.When(tb.OverUDP, tb.Truncate), tb.When(tb.OverTCP, pointers))}
	tb.Run(t, costly, tb.Scenario{
		Name: "an RRset of 64 kB is fetched once, and never sent by datagram", Zone: huge,
		Steps: []tb.Step{{Ask: askA, Flags: "tc rd ra", Answer: tb.None}},
		Then: func(b *tb.Env) {
			if m := b.Play(tb.Step{Ask: askA + " tcp", Upstream: tb.None}); len(m.Answer) != 4000 || reached(b, tb.Example) != 2 {
				b.Errorf("%d records for %d queries", len(m.Answer), reached(b, tb.Example))
			}
		},
	})
}

// collisions returns n keys, as zone text, that have the tag of another.
func collisions(key hierarchy.Key, n int) (text string) {
	for i := 0; n > 0; i++ {
		other := *hierarchy.ZSK(fmt.Sprintf("k%d.", i)).DNSKEY
		other.Hdr = key.Hdr
		other.Flags += key.KeyTag() - other.KeyTag() // the unassigned flags count toward the tag
		if other.KeyTag() == key.KeyTag() && other.Flags&(dns.ZONE|dns.REVOKE) == dns.ZONE {
			text, n = text+other.String()+"\n", n-1
		}
	}
	return text
}

func TestCollidingKeyTags(t *testing.T) {
	trap := signed(bounded("twenty keys times a hundred signatures", askA, "6 signatures", 8, minuteZone+collisions(exampleKey, 20)))
	trap.Faults = map[string]tb.Fault{tb.Example: tb.Flood(100, dns.TypeA)}
	tb.Run(t, trap, signed(tb.Scenario{
		Name: "one collision is borne", Zone: minuteZone + collisions(exampleKey, 1), Steps: []tb.Step{{Ask: askA + " ad", Flags: secure}},
	}))
}

func TestExtraTypesCannotStarveThePrimary(t *testing.T) {
	// The primary's reply comes last, when the extra types have spent all that they may.
	starved := func(name, owner string, signing hierarchy.Signing, primary, extra tb.Fault) tb.Scenario {
		return tb.Scenario{
			Name: name, Signing: signing, Zone: "* PTR www", Config: "[dnssec]\nno_aggressive = ['.']\n[upstream]\nqname_minimisation = false",
			Steps: []tb.Step{
				{Ask: "example. SOA"},
				turn(0, tb.All(tb.Ordinary, tb.When(tb.ForType(dns.TypeA), primary, tb.Delay(100*time.Millisecond)),
					tb.When(func(t *tb.Turn) bool { return !tb.ForType(dns.TypeA)(t) }, extra))),
				{Ask: owner + " A" + fifteenMore + " ad tcp", Flags: secure},
				turn(0, nil),
				{Ask: owner + " HINFO ad tcp", Flags: secure, After: 5 * time.Second},
			},
		}
	}
	tb.Run(t,
		starved("of hashes", strings.Repeat("a.", 100)+"example.", hierarchy.NSEC3, tb.All(), tb.All()),
		starved("of failed signatures", "www.example.", hierarchy.NSEC, tb.Flood(3, dns.TypeSOA), tb.Flood(8, dns.TypeSOA)),
	)
}
