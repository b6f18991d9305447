package resolver_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func TestRFC8198_AggressiveUse(t *testing.T) {
	// With only an apex and a wildcard's parent, the first denial brings every span that the next needs.
	small := func(name string, signing hierarchy.Signing, text string, steps ...tb.Step) tb.Scenario {
		return tb.Scenario{Name: fmt.Sprint(signing, "/", name), Signing: signing, Zone: "@ NS ns.\n" + text, Steps: steps, Zones: []hierarchy.Zone{
			{Name: ".", Servers: tb.Root, Signing: hierarchy.NSEC, Text: "ns A " + tb.Example},
		}}
	}
	noName := func(name, flags, upstream string) tb.Step {
		return tb.Step{Ask: name + " TXT ad", Rcode: "NXDOMAIN", Flags: flags, Upstream: upstream}
	}
	asked := func(name string) string { return tb.Example + " " + name + " TXT" }
	const whole = plain + "[upstream]\nqname_minimisation = false\n"
	for _, signing := range []hierarchy.Signing{hierarchy.NSEC, hierarchy.NSEC3} {
		late := noName("b.example.", secure, asked("b.example."))
		late.After = 301 * time.Second
		tb.Run(t,
			small("§5.1: names", signing, "", noName("a.example.", secure, ""), noName("b.example.", secure, tb.None)),
			configured(small("§5.4: only for the negative TTL", signing, "", noName("a.example.", secure, ""), late), whole),
			configured(small("no_aggressive", signing, "", noName("a.example.", secure, ""),
				noName("b.example.", secure, asked("b.example.")), noName("x.a.example.", secure, asked("x.a.example."))),
				whole+"[dnssec]\nno_aggressive = ['example']"),
			signedTree(signing.String()+"/types", signing,
				tb.Step{Ask: "www.example. TXT"},
				tb.Step{Ask: "www.example. HTTPS +MX do", Flags: secure, Listed: "MX", Types: "/ SOA RRSIG " + signing.String() + " RRSIG", Upstream: tb.None},
				tb.Step{Ask: "www.example. A", Types: "A /"}),
			small("§5.3: wildcards", signing, "* TXT any",
				tb.Step{Ask: "a.example. TXT"}, tb.Step{Ask: "example. MX"}, tb.Step{Ask: "a.example. MX"},
				tb.Step{Ask: "b.example. TXT ad", Flags: secure, Answer: "b.example. TXT any", Upstream: tb.None}),
			signedTree(signing.String()+"/not across a cut", signing,
				tb.Step{Ask: "plain.example. DS"}, tb.Step{Ask: "sub0.example. A", Rcode: "NXDOMAIN"},
				tb.Step{Ask: "plain.example. SOA", Types: "SOA /"},
				tb.Step{Ask: "www.plain.example. A", Types: "A /"}, tb.Step{Ask: "www.sub.example. A", Types: "A /"}),
			signedTree(signing.String()+"/no wildcard over or below a name that exists", signing,
				tb.Step{Ask: "x.wild.example. A"},
				tb.Step{Ask: "own.wild.example. A", Answer: "own.wild.example. A 192.0.2.83"},
				tb.Step{Ask: "x.own.wild.example. A", Rcode: "NXDOMAIN"}),
		)
	}
	deep := strings.Repeat("x.", 12) + "a.example."
	tb.Run(t, small("RFC 8020: far below no name", hierarchy.NSEC3, "", noName("a.example.", secure, ""), noName(deep, secure, tb.None)))
	for _, signing := range []hierarchy.Signing{hierarchy.OptOut, hierarchy.Unsigned} {
		tb.Run(t, configured(small("nothing is inferred", signing, "", noName("a.example.", insecure, ""),
			noName("b.example.", insecure, asked("b.example.")), noName("x.a.example.", insecure, asked("x.a.example."))), whole))
	}
}

// A name with an asterisk can itself be made from a wildcard, and is then the source of nothing.
func TestRFC4592_AnExpandedAsteriskIsNoWildcard(t *testing.T) {
	s := signedTree("the proof covers the next closer name", hierarchy.NSEC3)
	s.Then = func(b *tb.Env) {
		for i := range 40 { // to have every span in the cache
			b.Play(tb.Step{Ask: fmt.Sprintf("n%d.example. A", i), Rcode: "NXDOMAIN"})
		}
		b.Play(tb.Step{Ask: "*.x.wild.example. A"})
		for i := range 8 {
			reply := b.Play(tb.Step{Ask: fmt.Sprintf("n%d.x.wild.example. A do", i), Flags: secure, Types: "A RRSIG / NSEC3 RRSIG"})
			if len(reply.Ns) > 0 && !reply.Ns[0].(*dns.NSEC3).Cover("x.wild.example.") {
				b.Errorf("a validating client would refuse\n%v", reply)
			}
		}
	}
	tb.Run(t, s)
}
