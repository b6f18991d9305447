package iterate_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
	"github.com/resolverd/resolverd/mqtype"
)

const relay = "192.0.2.53"

// during holds for a while from the first turn about which it is asked.
func during(d time.Duration) tb.Condition {
	end := sync.OnceValue(func() time.Time { return time.Now().Add(d) })
	return func(*tb.Turn) bool { return time.Now().Before(end()) }
}

// lone returns a scenario for an authority and one for a forwarder, each the only server that the daemon has.
func lone(name string, fault func() tb.Fault, steps ...tb.Step) []tb.Scenario {
	authority := tb.Scenario{Name: name + ", authority", Zone: site, Signing: hierarchy.NSEC, Steps: steps, Faults: atExample(fault())}
	forwarder := authority
	forwarder.Name, forwarder.Config = name+", forwarder", forward(".", relay)
	forwarder.Forwarders, forwarder.Faults = map[string]string{relay: ""}, map[string]tb.Fault{relay: fault()}
	return []tb.Scenario{authority, forwarder}
}

func TestLossNeverCostsTheSignatures(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]func() tb.Fault{
		"two packets":   func() tb.Fault { return tb.When(tb.First(2), tb.Drop) },
		"five packets":  func() tb.Fault { return tb.When(tb.First(5), tb.Drop) },
		"1.2 s of loss": func() tb.Fault { return tb.When(during(1200*time.Millisecond), tb.Drop) },
		"3 s of loss":   func() tb.Fault { return tb.When(during(3*time.Second), tb.Drop) },
	} {
		for _, s := range lone(name, fault) {
			s.Then = func(b *tb.Env) {
				var tabs []tb.Step
				for i := range 4 {
					tabs = append(tabs, tb.Step{Ask: fmt.Sprintf("n%d.example. A ad", i), Flags: "rd ra ad", Within: 5 * time.Second})
				}
				b.Together("", tabs...)
				b.Play(tb.Step{Ask: "www.example. TXT ad", Flags: "rd ra ad", Within: 3 * tb.RTT})
				if slices.ContainsFunc(b.Exchanges(), func(x hierarchy.Exchange) bool { return !x.EDNS.DO }) {
					b.Error("a query went without DO")
				}
			}
			tb.Run(t, s)
		}
	}
	tb.Run(t, tb.Scenario{
		Name: "nor those that only a client checks", Zone: www, Signing: hierarchy.NSEC, Config: "[dnssec]\nvalidate = false\n" + forward(".", relay),
		Forwarders: map[string]string{relay: ""}, Faults: map[string]tb.Fault{relay: tb.When(during(600*time.Millisecond), tb.Drop)},
		Steps: []tb.Step{{Ask: "www.example. A do", Types: "A RRSIG /"}},
	})
}

func TestResendsFollowTheRoundTrip(t *testing.T) {
	t.Parallel()
	losing := func(name string, fault tb.Fault, step tb.Step) tb.Scenario {
		step.Do, step.Ask, step.Answer = turns(fault), "www.example. A", wwwA
		return tb.Scenario{Name: name, Zone: anyName, Config: plain, Steps: []tb.Step{{Ask: "first.example. A"}, step}}
	}
	const recheck = "192.0.2.1 example. A"
	noTCP := tb.When(tb.OverTCP, tb.Raw(func([]byte) []byte { return nil }))
	far := losing("a far server is not asked twice", tb.Delay(600*time.Millisecond), tb.Step{Upstream: overUDP})
	far.Faults = atExample(tb.Delay(600 * time.Millisecond))
	tb.Run(t, far,
		losing("one loss", tb.When(tb.First(1), tb.Drop), tb.Step{Upstream: overUDP + overUDP, Within: 6 * tb.RTT}),
		losing("silence leads to TCP", tb.When(tb.OverUDP, tb.Drop), tb.Step{Upstream: overUDP + overUDP + thenTCP + recheck, Within: 50 * tb.RTT}),
		losing("a server without TCP gets more datagrams", tb.All(noTCP, tb.When(tb.OverUDP, tb.When(tb.First(4), tb.Drop))), tb.Step{Within: 2 * time.Second}),
		losing("a slow reply is heard out", tb.Delay(4*time.Second), tb.Step{}),
	)
}

func TestSilenceTeachesNothing(t *testing.T) {
	t.Parallel()
	tb.Run(t, tb.Scenario{
		Name: "merging returns within seconds of an outage", Zone: site,
		Steps: []tb.Step{
			meet, {Do: turns(tb.Drop)},
			{Ask: "a.example. A +AAAA", Rcode: "SERVFAIL", EDE: "22"}, {Ask: "b.example. A +AAAA", Rcode: "SERVFAIL", EDE: "22"},
			{After: 10 * time.Second, Do: turns(nil), Ask: "c.example. A"}, {Ask: triple, Upstream: oneExchange},
		},
	}, tb.Scenario{
		Name: "one lost packet keeps the option", Zone: site,
		Steps: []tb.Step{meet, {Do: turns(tb.When(tb.First(1), tb.Drop)), Ask: triple, Listed: "AAAA HTTPS", Upstream: oneExchange + oneExchange}},
	}, tb.Scenario{
		Name: "one odd reply does not end merging", Zone: site,
		Steps: []tb.Step{
			meet, {Do: turns(tb.When(tb.WithOption(mqtype.OptionQuery), tb.When(tb.First(1), tb.Rcode(dns.RcodeServerFailure)))), Ask: "a.example. A"},
			{Ask: "b.example. A"}, {Ask: triple, Upstream: oneExchange},
		},
	})
}

func TestSlowNamesDoNotCloseAServer(t *testing.T) {
	t.Parallel()
	for _, s := range lone("200 that it drops", func() tb.Fault { return tb.When(tb.ForType(dns.TypePTR), tb.Drop) }, tb.Step{Ask: "first.example. A"}) {
		s.Config = "[dnssec]\nvalidate = false\n" + s.Config
		s.Then = func(b *tb.Env) {
			var crowd []tb.Step
			for i := range 200 {
				crowd = append(crowd, tb.Step{Ask: fmt.Sprintf("n%d.example. PTR", i), From: fmt.Sprintf("127.1.0.%d", i), Rcode: "SERVFAIL", EDE: "22"})
			}
			for i, after := range []time.Duration{1300, 3000} {
				crowd = append(crowd, tb.Step{After: after * time.Millisecond, Ask: fmt.Sprintf("good%d.example. A", i), Types: "A /", Within: 3 * tb.RTT})
			}
			b.Together("", crowd...)
		}
		tb.Run(t, s)
	}
}

func TestARefusalThatHasPassedDoesNotFailAQuestion(t *testing.T) {
	t.Parallel()
	tb.Run(t, tb.Scenario{
		Name: "while it waits for a dead server", Zones: twoServers, Config: plain,
		Faults: map[string]tb.Fault{tb.Example: tb.When(during(time.Second), tb.Rcode(dns.RcodeRefused)), "192.0.2.3": tb.Drop},
		Steps:  []tb.Step{{Ask: "www.example. A", Answer: wwwA}},
	})
}
