package resolver_test

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

const (
	// plain keeps probes and companions out of the upstream traffic.
	plain = "[mqtype]\nupstream = false\n"
	www   = "www.example. 60 A 192.0.2.80\n"
	soa   = "SOA ns1.example. hostmaster.example. 1 86400 7200 2419200 300"
)

var org = []hierarchy.Zone{{Name: "org.", Servers: "192.0.2.3", Text: "www A 192.0.2.81\nwww AAAA 2001:db8::81\nloop CNAME loop.example."}}

func TestRFC1034_3_6_2_CNAME(t *testing.T) {
	const alias = "cdn.example. CNAME www.org.\n"
	across := tb.Scenario{
		Name: "into another zone, for every type", Zone: alias, Zones: org, Config: "[mqtype]\nwait = '5s'",
		Steps: []tb.Step{{Ask: "cdn.example. A +AAAA", Listed: "AAAA", Answer: alias + "www.org. A 192.0.2.81\nwww.org. AAAA 2001:db8::81"}},
	}
	tb.RunOnSockets(t, across)
	tb.Run(t, across, tb.Scenario{
		Name: "each link is cached by itself", Zone: alias, Zones: org, Config: plain,
		Steps: []tb.Step{
			{Ask: "cdn.example. A"},
			{Ask: "www.org. A", Upstream: tb.None},
			{Ask: "cdn.example. CNAME", Answer: alias, Upstream: tb.None},
			{Ask: "cdn.example. AAAA", Upstream: "192.0.2.3 www.org. AAAA"},
		},
	}, tb.Scenario{
		Name: "a loop fails", Zone: "loop CNAME loop.org.", Zones: org,
		Steps: []tb.Step{{Ask: "loop.example. A", Rcode: "SERVFAIL", EDE: "0 loop", Answer: tb.None}},
	}, tb.Scenario{
		Name: "RFC 6604 §3: the last name decides the RCODE", Zone: "dangling CNAME nowhere",
		Steps: []tb.Step{{Ask: "dangling.example. A +AAAA +CNAME", Rcode: "NXDOMAIN", Listed: "AAAA", Answer: "dangling.example. CNAME nowhere.example."}},
	})
}

func TestRFC6672_DNAME(t *testing.T) {
	const answer = "old.example. DNAME org.\nwww.old.example. CNAME www.org.\nwww.org. A 192.0.2.81"
	label := strings.Repeat("x", 60) + "."
	tb.Run(t, tb.Scenario{
		Name: "§3.4: the CNAME is made anew", Zone: "old DNAME org.", Zones: org,
		Faults: map[string]tb.Fault{tb.Example: tb.When(tb.ForName("www.old.example."),
			tb.Remove(dns.TypeCNAME), tb.Add(wire.AnswerSection, "www.old.example. CNAME wrong.org."))},
		Steps: []tb.Step{{Ask: "www.old.example. A", Answer: answer}, {Ask: "www.old.example. A", Answer: answer, Upstream: tb.None}},
	}, tb.Scenario{
		Name: "§2.3: the owner is not redirected", Zone: "old DNAME org.\nold A 192.0.2.80", Zones: org,
		Steps: []tb.Step{{Ask: "www.old.example. A", Answer: answer}, {Ask: "old.example. A", Answer: "old.example. A 192.0.2.80"}},
	}, tb.Scenario{
		Name: "§2.2: a name that grows too long", Zone: "old DNAME " + strings.Repeat(label, 4),
		Steps: []tb.Step{{Ask: label + "old.example. A", Rcode: "YXDOMAIN", EDE: "0 too long"}},
	})
}

func TestRFC1034_4_3_1_NoRecursionUnlessDesired(t *testing.T) {
	tb.Run(t, tb.Scenario{
		Name: "only the cache answers", Zone: www, Config: plain,
		Steps: []tb.Step{
			{Ask: "www.example. A nord", Rcode: "REFUSED", EDE: "20", Upstream: tb.None},
			{Ask: "www.example. A"},
			{Ask: "www.example. A +AAAA nord", Flags: "ra", Answer: www, Listed: tb.None, Upstream: tb.None},
		},
	})
}

func TestRFC8482_4_1_ANY(t *testing.T) {
	tb.Run(t, tb.Scenario{
		Name: "one RRset is enough", Zone: www,
		Faults: map[string]tb.Fault{tb.Example: tb.When(tb.ForType(dns.TypeANY), tb.Add(wire.AnswerSection, "www.example. TXT more"))},
		Steps:  []tb.Step{{Ask: "www.example. ANY", Answer: www}, {Ask: "none.example. ANY", Rcode: "NXDOMAIN"}},
	})
}
