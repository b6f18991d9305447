package resolver_test

import (
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func TestRFC4035_3_2_2_CDIsPassedOnToAForwarder(t *testing.T) {
	scenario := func(name string, steps ...tb.Step) tb.Scenario {
		s := spoilt(name, hierarchy.NSEC, tb.Example, tb.Corrupt(dns.TypeA), steps...)
		s.Forwarders = map[string]string{relay: ""}
		return configured(s, plain+"[dnssec]\nvalidate = false\n"+viaRelay)
	}
	unchecked, checked := tb.Step{Ask: askA + " cd", Types: "A /"}, bogus(askA, "22 SERVFAIL")
	cached := tb.Step{Ask: askA + " cd", Types: "A /", Upstream: tb.None}
	tb.Run(t,
		scenario("what it brings is cached, but not for other clients", unchecked, checked, cached),
		scenario("another client's failure does not stand in its way", checked, unchecked, checked),
		scenario("nor is it served stale to them", unchecked, tb.Step{After: 2 * time.Hour}, checked),
		scenario("what was checked serves both", tb.Step{Ask: "www.example. AAAA"}, tb.Step{Ask: "www.example. AAAA cd", Upstream: tb.None}),
	)
	together := scenario("the two do not share a lookup")
	together.Then = func(b *tb.Env) {
		checked.After = time.Millisecond
		b.Together("", unchecked, checked)
	}
	tb.Run(t, together)
}
