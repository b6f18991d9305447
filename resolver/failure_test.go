package resolver_test

import (
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

// heldFor checks that a query fails, and is tried again after just so many seconds each time.
func heldFor(b *tb.Env, cause string, seconds ...time.Duration) {
	b.Helper()
	for _, held := range seconds {
		before := len(b.Exchanges())
		if b.Play(bogus(askA, cause)); len(b.Exchanges()) == before {
			b.Errorf("no new attempt before the failure of %d s", held)
		}
		b.Play(tb.Step{After: (held - 1) * time.Second, Ask: askA, Rcode: "SERVFAIL", EDE: cause, Upstream: tb.None}, tb.Step{After: time.Second})
	}
}

func TestRFC9520_FailureCaching(t *testing.T) {
	serverFailure := tb.Rcode(dns.RcodeServerFailure)
	failing := func(name string, fault tb.Fault, then func(*tb.Env)) tb.Scenario {
		s := configured(minutely(name, tb.Step{Ask: "example. SOA"}, turn(0, fault)), "[cache]\nserve_stale = false")
		s.Then = then
		return s
	}
	tb.Run(t,
		failing("§3.2: SERVFAIL backs off from 4 s to 10 s", serverFailure, func(b *tb.Env) { heldFor(b, "22", 4, 8, 10, 10) }),
		failing("a refusal does not", refusal, func(b *tb.Env) { heldFor(b, "22", 4, 4, 4) }),
		failing("nor does silence", tb.Drop, func(b *tb.Env) { heldFor(b, "22", 2, 2, 2) }),
		signed(failing("§3.4: bogus data", tb.Corrupt(dns.TypeA), func(b *tb.Env) { heldFor(b, "6", 4, 4, 4) })),
		failing("a success starts it over", serverFailure, func(b *tb.Env) {
			heldFor(b, "22", 4, 8)
			b.SetZone("www 1 A 192.0.2.80")
			b.Play(turn(0, nil), tb.Step{Ask: askA}, turn(time.Second, serverFailure))
			heldFor(b, "22", 4, 8)
		}),
	)
}

func TestFailuresDoNotStack(t *testing.T) {
	relayed := configured(spoilt("a forwarder's SERVFAIL is not backed off from", hierarchy.NSEC, relay, nil, tb.Step{Ask: "example. SOA"}), viaRelay)
	relayed.Then = func(b *tb.Env) {
		b.SetFault(relay, tb.Rcode(dns.RcodeServerFailure))
		heldFor(b, "22", 4, 4, 4, 4)
	}
	tb.Run(t, relayed,
		spoilt("data fails only for as long as its keys do", hierarchy.NSEC, tb.Example, tb.When(tb.ForType(dns.TypeDNSKEY), refusal),
			bogus(askA, "22"), tb.Step{After: 3 * time.Second}, bogus("www.example. AAAA", "22"), turn(0, nil),
			tb.Step{After: time.Second, Ask: "www.example. AAAA ad", Flags: secure}),
	)
}

func TestABogusServerNameIsCachedAsAFailure(t *testing.T) {
	hosted := hierarchy.Zone{Name: "org.", Servers: otherServer, Text: "@ NS host.example.\n* A 192.0.2.90"}
	tb.Run(t, tb.Scenario{
		Name: "for clients, while iteration goes on using it", Signing: hierarchy.NSEC, Zone: "host A " + otherServer, Zones: []hierarchy.Zone{hosted},
		Config: plain, Faults: map[string]tb.Fault{tb.Example: tb.Corrupt(dns.TypeA)},
		Steps: []tb.Step{
			{Ask: "a.org. A"}, bogus("host.example. A", "6"),
			{Ask: "host.example. A", Rcode: "SERVFAIL", EDE: "6", Upstream: tb.None},
			{Ask: "b.org. A", Upstream: otherServer + " b.org. A"},
		},
	})
}

func TestABudgetSpentElsewhereDoesNotPoisonAName(t *testing.T) {
	slowly := tb.All(tb.Rewrite(func(m *dns.Msg) { m.Answer = m.Answer[:min(len(m.Answer), 1)] }), tb.Delay(1650*time.Millisecond))
	tb.Run(t, tb.Scenario{
		Name: "aliases that leave too little time for their target", Zone: minuteZone, Config: plain,
		Zones:  []hierarchy.Zone{{Name: "org.", Servers: subServer, Text: numbered(5, "c%[1]d CNAME c%[2]d") + "c6 CNAME www.example."}},
		Faults: map[string]tb.Fault{subServer: slowly, tb.Example: tb.Delay(500 * time.Millisecond)},
		Steps:  []tb.Step{{Ask: "c1.org. A", Rcode: "SERVFAIL", EDE: "22 within 10s"}},
		Then: func(b *tb.Env) {
			if reached(b, tb.Example) == 0 {
				b.Error("the aliases never led to their target")
			}
			b.Play(tb.Step{After: time.Millisecond, Ask: askA, Answer: "www.example. A 192.0.2.80"})
		},
	})
}
