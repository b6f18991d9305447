package resolver_test

import (
	"testing"
	"time"

	"github.com/miekg/dns"

	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func TestOneTypeDoesNotHarmAnother(t *testing.T) {
	const forwarded = "[[forward]]\nzone = \".\"\nservers = [\"192.0.2.53\"]\n"
	denying := map[string]tb.Fault{tb.Example: tb.All(tb.Ordinary,
		tb.When(tb.ForType(dns.TypeA), tb.Delay(20*time.Millisecond)),
		tb.When(tb.ForType(dns.TypeHTTPS), tb.Rewrite(func(m *dns.Msg) { m.Rcode = dns.RcodeNameError })),
		tb.When(tb.ForType(dns.TypeTXT), tb.Rewrite(func(m *dns.Msg) { m.Rcode = dns.RcodeNameError })),
	)}
	tb.Run(t, tb.Scenario{
		Name: "RFC 4074 §4.2: a false NXDOMAIN that comes first does not overrule the primary",
		Zone: "www A 192.0.2.80", Faults: denying,
		Steps: []tb.Step{{Ask: "www.example. A +TXT", Listed: tb.None, Answer: "www.example. A 192.0.2.80"}},
	}, tb.Scenario{
		Name: "RFC 4074 §4.2: nor does one for HTTPS that is cached",
		Zone: "www A 192.0.2.80", Faults: denying,
		Steps: []tb.Step{
			{Ask: "www.example. HTTPS", Rcode: "NXDOMAIN"},
			{Ask: "www.example. A", Answer: "www.example. A 192.0.2.80"},
		},
	}, tb.Scenario{
		Name: "a companion is released when its primary is stuck",
		Zone: "* A 192.0.2.80", Config: forwarded, Forwarders: map[string]string{"192.0.2.53": ""},
		Faults: map[string]tb.Fault{tb.Example: tb.All(tb.Ordinary, tb.When(tb.ForType(dns.TypeHTTPS), tb.Drop))},
		Steps:  []tb.Step{{Ask: "warm.example. A"}, {After: time.Second}},
		Then: func(b *tb.Env) {
			b.Together("",
				tb.Step{Ask: "www.example. HTTPS", Rcode: "SERVFAIL", EDE: "22"},
				tb.Step{After: 20 * time.Millisecond, Ask: "www.example. A", Within: time.Second})
		},
	})
}

func TestExtraTypesThatDisagreeAreNotMerged(t *testing.T) {
	tb.Run(t, tb.Scenario{
		Name: "an address and an alias, which each agree with the primary", Zone: "www A 192.0.2.80", Config: plain,
		Steps: []tb.Step{
			{Ask: "www.example. A"}, {Ask: "www.example. NSEC"},
			{Do: func(b *tb.Env) { b.SetZone("www CNAME v6\nv6 AAAA 2001:db8::80") }, Ask: "www.example. AAAA"},
			{Ask: "www.example. NSEC +A +AAAA", Listed: "A"},
		},
	})
}

func TestAForwardZoneBelowAnApexKeepsItsDenials(t *testing.T) {
	tb.Run(t, tb.Scenario{
		Name: "RFC 2308 §5: the SOA from further up makes them cacheable and complete",
		Zone: "www.corp A 192.0.2.80", Forwarders: map[string]string{"192.0.2.53": ""},
		Config: "[[forward]]\nzone = \"corp.example\"\nservers = [\"192.0.2.53\"]\n",
		Steps: []tb.Step{
			{Ask: "none.corp.example. A", Rcode: "NXDOMAIN"},
			{After: time.Second, Ask: "none.corp.example. A", Rcode: "NXDOMAIN", Upstream: tb.None},
			{Ask: "www.corp.example. A +AAAA", Listed: "AAAA"},
			{Ask: "example. SOA nord", Rcode: "REFUSED", EDE: "20"},
		},
	})
}
