package iterate_test

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func TestAReplySpeaksForItsOwnQuestion(t *testing.T) {
	t.Parallel()
	soa := tb.Add(wire.AuthoritySection, "example. SOA ns1.example. h.example. 1 1 1 1 3600")
	for _, target := range []string{"www.sub.example.", "sub.example."} {
		for name, beside := range map[string]tb.Fault{
			"an SOA":         soa,
			"NXDOMAIN":       tb.All(soa, tb.Rewrite(func(m *dns.Msg) { m.Rcode = dns.RcodeNameError })),
			"an old address": tb.Add(wire.AnswerSection, target+" A 203.0.113.66"),
			"an old alias":   tb.Add(wire.AnswerSection, target+" CNAME example.\nexample. A 203.0.113.66"),
		} {
			for _, signing := range []hierarchy.Signing{hierarchy.Unsigned, hierarchy.NSEC} {
				tb.Run(t, tb.Scenario{
					Name: name + " for " + target + ", " + signing.String(), Zone: "go CNAME " + target, Signing: signing,
					Zones:  []hierarchy.Zone{zone("sub.example.", "192.0.2.3", www+"@ A 192.0.2.80")},
					Faults: atExample(tb.When(tb.ForName("go.example."), tb.Rewrite(func(m *dns.Msg) { m.Ns = nil }), beside)),
					Steps: []tb.Step{
						{Ask: "go.example. A", Answer: "go.example. CNAME " + target + "\n" + target + " A 192.0.2.80"},
						{Ask: target + " A", Answer: target + " A 192.0.2.80"},
					},
				})
			}
		}
	}
}

func TestTargetsThatNeedNoQueryOfTheirOwn(t *testing.T) {
	t.Parallel()
	const text = "@ A 192.0.2.80\n" + www + "apex CNAME @\nalias CNAME www\ndangling CNAME nowhere"
	warm := tb.Step{Ask: "example. SOA"}
	tb.Run(t, tb.Scenario{
		Name: "the apex, which cannot be delegated", Zone: text, Config: plain,
		Steps: []tb.Step{warm, {Ask: "apex.example. A", Types: "CNAME A /", Upstream: "192.0.2.2 apex.example. A"}},
	}, tb.Scenario{
		Name: "what validates", Zone: text, Config: plain, Signing: hierarchy.NSEC,
		Steps: []tb.Step{
			warm, {Ask: "alias.example. A", Types: "CNAME A /", Upstream: "192.0.2.2 alias.example. A"},
			{Ask: "dangling.example. A", Rcode: "NXDOMAIN", Upstream: "192.0.2.2 dangling.example. A"},
		},
	}, tb.Scenario{
		Name: "but not what is merely signed", Zone: text, Config: plain + "[dnssec]\ninsecure = ['example']", Signing: hierarchy.NSEC,
		Steps: []tb.Step{warm, {Ask: "alias.example. A", Upstream: "192.0.2.2 alias.example. A \n 192.0.2.2 www.example. A"}},
	}, tb.Scenario{
		Name: "all that a forwarder says", Zone: text, Config: plain + forward(".", relay), Forwarders: map[string]string{relay: ""},
		Steps: []tb.Step{{Ask: "dangling.example. A", Rcode: "NXDOMAIN", Upstream: relay + " dangling.example. A"}},
	})
}
