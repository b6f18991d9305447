package iterate_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
	"github.com/resolverd/resolverd/mqtype"
)

// balancer answers each type at "lb.example." with records of its own, merges them one by one, and shuffles them.
func balancer(seed uint64, byType map[uint16]string) tb.Fault {
	return tb.When(tb.ForName("lb.example."), func(t *tb.Turn) {
		types := []uint16{t.Query.Question[0].Qtype}
		if tb.WithOption(mqtype.OptionQuery)(t) {
			types = []uint16{dns.TypeA, dns.TypeAAAA}
		}
		tb.Rcode(dns.RcodeSuccess)(t)
		tb.Add(wire.AuthoritySection, "example. SOA ns1.example. h.example. 1 1 1 1 3600")(t)
		for _, qtype := range types {
			tb.Add(wire.AnswerSection, byType[qtype])(t)
		}
		if len(types) > 1 {
			tb.Option(mqtype.OptionResponse, 0, byte(dns.TypeAAAA))(t)
		}
		tb.Rewrite(func(m *dns.Msg) {
			rand.New(rand.NewPCG(seed, 0)).Shuffle(len(m.Answer), func(i, j int) { m.Answer[i], m.Answer[j] = m.Answer[j], m.Answer[i] })
		})(t)
	})
}

func TestRFC10029_3_5_AnAmbiguousReplyCompletesNothing(t *testing.T) {
	t.Parallel()
	const toWWW, wwwAAAA = "lb.example. CNAME www.example.\n" + wwwA, "www.example. AAAA 2001:db8::80"
	for name, forAAAA := range map[string]string{
		"two aliases":          "lb.example. CNAME v4.example.",
		"an alias beside data": "lb.example. AAAA 2001:db8::1b",
	} {
		for seed := range uint64(6) {
			for source, config := range map[string]string{"an authority": "", "a forwarder": forward(".", tb.Example)} {
				tb.Run(t, tb.Scenario{
					Name: fmt.Sprintf("%s from %s, order %d", name, source, seed), Zone: site + "v4 A 192.0.2.4", Config: config,
					Faults: atExample(balancer(seed, map[uint16]string{dns.TypeA: toWWW, dns.TypeAAAA: forAAAA})),
					Steps:  []tb.Step{meet, {Ask: "lb.example. A", Answer: toWWW}, {Ask: "www.example. AAAA", Answer: wwwAAAA}},
					Then: func(b *tb.Env) {
						if !slices.ContainsFunc(b.Exchanges(), func(x hierarchy.Exchange) bool { return x.Asked() == "lb.example. A" }) {
							b.Error("the primary was not asked for standalone")
						}
						b.Play(tb.Step{Ask: "next.example. MX +TXT", Upstream: "192.0.2.2 next.example. MX +TXT"})
					},
				})
			}
		}
	}
}

func TestRFC10029_3_5_NODATABesideAnAliasDeniesNoTarget(t *testing.T) {
	t.Parallel()
	const wwwAAAA = "www.example. AAAA 2001:db8::80"
	for aliased, records := range map[uint16]string{dns.TypeA: wwwA, dns.TypeAAAA: wwwAAAA} {
		tb.Run(t, tb.Scenario{
			Name: "from a forwarder, with an alias only for " + wire.TypeString(aliased), Zone: site,
			Config: forward(".", tb.Example), Faults: atExample(balancer(0, map[uint16]string{aliased: "lb.example. CNAME www.example.\n" + records})),
			Steps: []tb.Step{meet, {Ask: "lb.example. A"}, {Ask: "www.example. A", Answer: wwwA}, {Ask: "www.example. AAAA", Answer: wwwAAAA}},
		})
	}
}

func TestRFC2181_10_1_OfTwoAliasesOrderDecidesNothing(t *testing.T) {
	t.Parallel()
	for seed := range uint64(6) {
		tb.Run(t, tb.Scenario{
			Name: fmt.Sprint("order ", seed), Zone: "a A 192.0.2.1\nb A 192.0.2.2", Config: plain,
			Faults: atExample(balancer(seed, map[uint16]string{dns.TypeA: "lb.example. CNAME b.example.\nlb.example. CNAME a.example."})),
			Steps:  []tb.Step{{Ask: "lb.example. A", Answer: "lb.example. CNAME a.example.\na.example. A 192.0.2.1"}},
		})
	}
}
