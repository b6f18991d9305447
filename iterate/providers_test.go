package iterate_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

const shopA = "www.shop. A 192.0.2.80"

func TestOneOfTwoProvidersFails(t *testing.T) {
	t.Parallel()
	const down = "203.0.113.1 203.0.113.2 203.0.113.3 203.0.113.4"
	for name, fault := range map[string]tb.Fault{"dead": tb.Drop, "refusing": tb.Rcode(dns.RcodeRefused), "slow": tb.Delay(4 * time.Second)} {
		s := tb.Scenario{Name: name, Zone: "* A 192.0.2.3", Zones: []hierarchy.Zone{zone("down.", down, "* A 203.0.113.1")}, Faults: make(map[string]tb.Fault)}
		for i := range 4 {
			s.Faults[fmt.Sprintf("203.0.113.%d", i+1)] = fault
		}
		for i := range 8 { // the names are tried in random order
			names := repeat(8, fmt.Sprintf("@ NS z%d-%%[1]d-%%[2]d.down.", i)) + fmt.Sprintf("@ NS z%d.example.\n", i)
			s.Zones = append(s.Zones, zone(fmt.Sprintf("z%d.", i), "192.0.2.3", names+www))
			s.Steps = append(s.Steps, tb.Step{Ask: fmt.Sprintf("www.z%d. A", i), Types: "A /", Within: 400 * time.Millisecond})
		}
		tb.Run(t, s)
	}
	tb.Run(t, tb.Scenario{
		Name: "IPv4 drops one type, and IPv6 has yet to be looked up", Zone: "host A 192.0.2.3\nhost AAAA 2001:db8::3",
		Zones:  []hierarchy.Zone{zone("shop.", "192.0.2.3 2001:db8::3", "@ NS host.example.\nwww TXT hello\n"+www)},
		Faults: map[string]tb.Fault{"192.0.2.3": tb.When(tb.ForType(dns.TypeTXT), tb.Drop)},
		Steps:  []tb.Step{{Ask: "www.shop. TXT +A", Types: "TXT A /", Within: time.Second}},
	}, tb.Scenario{
		Name: "IPv4 is slow, but replies", Zone: "host A 192.0.2.3\nhost AAAA 2001:db8::3",
		Zones:  []hierarchy.Zone{zone("shop.", "192.0.2.3 2001:db8::3", "@ NS host.example.\n"+anyName)},
		Faults: map[string]tb.Fault{"192.0.2.3": tb.Delay(700 * time.Millisecond)},
		Steps:  []tb.Step{{Ask: "a.b.c.d.shop. A", Types: "A /", Within: 1500 * time.Millisecond}},
	}, tb.Scenario{
		Name: "healthy names do not count as failed", Zone: "* A 192.0.2.3\ncdn A 192.0.2.4",
		Zones: []hierarchy.Zone{
			zone("shop.", "192.0.2.3", repeat(8, "@ NS n%[1]d-%[2]d.example.")+"www CNAME www.org."),
			zone("org.", "192.0.2.4", "@ NS cdn.example.\n"+www),
		},
		Faults: map[string]tb.Fault{"192.0.2.3": tb.When(during(3*time.Second), tb.Drop)},
		Steps:  []tb.Step{{Ask: "www.shop. A", Types: "CNAME A /"}},
	})
}

func TestNothingWaitsForASibling(t *testing.T) {
	t.Parallel()
	resolver := tb.Rewrite(func(m *dns.Msg) { m.Authoritative, m.RecursionAvailable = false, true })
	tb.Run(t, tb.Scenario{
		Name: "a usable reply, for a dead server", Zones: twoServers, Config: plain,
		Faults: map[string]tb.Fault{"192.0.2.2": resolver, "192.0.2.3": tb.Drop},
		Steps:  []tb.Step{{Ask: "a.example. A", Types: "A /", Within: 300 * time.Millisecond}, {Ask: "b.example. A", Types: "A /", Within: 300 * time.Millisecond}},
	}, tb.Scenario{
		Name: "but an empty one, for a server that has lost a packet", Zones: twoServers, Config: plain,
		Faults: map[string]tb.Fault{"192.0.2.2": tb.All(tb.Rcode(dns.RcodeSuccess), withoutAA), "192.0.2.3": tb.When(tb.First(1), tb.Drop)},
		Steps:  []tb.Step{{Ask: "www.example. A", Answer: wwwA}},
	}, tb.Scenario{
		Name: "a referral, for a type that the parent drops", Zones: []hierarchy.Zone{zone("www.example.", "192.0.2.3", "@ A 192.0.2.80\n@ HTTPS 1 .")},
		Faults: atExample(tb.When(tb.ForType(dns.TypeHTTPS), tb.Drop)),
		Steps:  []tb.Step{{Ask: "www.example. HTTPS +A", Listed: "A", Types: "HTTPS A /", Within: 3 * tb.RTT}},
	})
}

func TestAZoneThatHasMoved(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]tb.Fault{"refuse": tb.Rcode(dns.RcodeRefused), "are dead": tb.Drop} {
		moved := func(how, before, after, hostBefore, hostAfter string, ask tb.Step) tb.Scenario {
			ask.After, ask.Within = time.Millisecond, time.Second
			ask.Do = func(b *tb.Env) {
				b.SetZone(hostAfter)
				b.SetZones(zone("shop.", "192.0.2.4", after))
				b.SetFault("192.0.2.3", fault)
			}
			return tb.Scenario{
				Name: how + ", and the old servers " + name, Zone: hostBefore, Zones: []hierarchy.Zone{zone("shop.", "192.0.2.3", before+anyName)},
				Steps: []tb.Step{{Ask: "first.shop. A"}, ask, {Ask: "next.shop. A", Within: 10 * tb.RTT}},
			}
		}
		ask := tb.Step{Ask: "www.shop. A", Answer: shopA}
		const hosted = "@ NS host.example.\n"
		tb.Run(t,
			moved("new glue", "", anyName, "", "", ask),
			moved("new names", "", hosted+anyName, "", "host A 192.0.2.4", ask),
			moved("a new address for the same name", hosted, hosted+anyName, "host A 192.0.2.3", "host A 192.0.2.4", ask))
	}
	tb.Run(t, tb.Scenario{
		Name: "RFC 9520 §3.3: the parent of a broken zone is asked once in 4 s", Zone: anyName, Config: plain,
		Steps: []tb.Step{{Ask: "first.example. A"}, {Do: turns(tb.Rcode(dns.RcodeRefused))}},
		Then: func(b *tb.Env) {
			before := len(b.Exchanges())
			for i := range 70 {
				b.Play(tb.Step{After: 50 * time.Millisecond, Ask: fmt.Sprintf("n%d.example. A", i), Rcode: "SERVFAIL", EDE: "22"})
			}
			asked := 0
			for _, x := range b.Exchanges()[before:] {
				if x.Server.String() == tb.Root {
					asked++
				}
			}
			if asked != 2 {
				b.Errorf("the parent got %d queries in 5 s, want 2", asked)
			}
		},
	})
}

func TestServersInsideTheZoneWithoutGlue(t *testing.T) {
	t.Parallel()
	shop := []hierarchy.Zone{zone("shop.", "192.0.2.3", anyName)}
	steps := []tb.Step{{Ask: "www.shop. A", Answer: shopA, Within: 3 * tb.RTT}, {Ask: "ftp.shop. A", Upstream: "192.0.2.3 ftp.shop. A"}}
	withoutGlue := tb.When(tb.ForName("shop."), tb.Remove(dns.TypeA))
	answers := tb.When(tb.ForName("ns1.shop."), tb.Rcode(dns.RcodeSuccess), tb.Add(wire.AnswerSection, "ns1.shop. A 192.0.2.3"))
	tb.Run(t,
		tb.Scenario{Name: "the parent gives the glue when asked", Zones: shop, Config: plain, Faults: map[string]tb.Fault{tb.Root: withoutGlue}, Steps: steps},
		tb.Scenario{
			Name: "or an answer, which clients do not get", Zones: shop, Config: plain, Faults: map[string]tb.Fault{tb.Root: tb.All(withoutGlue, answers)},
			Steps: append(steps[:2:2], tb.Step{Ask: "ns1.shop. A", Upstream: "192.0.2.3 ns1.shop. A"}),
		})
}

func TestAResolverIsTheLastResort(t *testing.T) {
	t.Parallel()
	offering := tb.Rewrite(func(m *dns.Msg) { m.Authoritative, m.RecursionAvailable = false, true })
	withoutRD := func(t *tb.Turn) bool { return !t.Query.RecursionDesired }
	for name, fault := range map[string]tb.Fault{
		"refuses":            tb.Rcode(dns.RcodeRefused),
		"refers to the root": tb.All(tb.Rcode(dns.RcodeSuccess), tb.Add(wire.AuthoritySection, ". NS ns1.")),
		"has nothing cached": tb.Rcode(dns.RcodeSuccess),
	} {
		resolver := tb.All(tb.When(withoutRD, fault), offering)
		steps := []tb.Step{{Ask: "www.example. A", Answer: wwwA, Within: 2 * time.Second}, {Ask: "www.example. MX", Types: "/ SOA"}}
		tb.Run(t,
			tb.Scenario{Name: "without RD it " + name, Zone: www, Faults: atExample(resolver), Steps: steps},
			tb.Scenario{
				Name: "beside a dead server it " + name, Zones: twoServers, Faults: map[string]tb.Fault{tb.Example: resolver, "192.0.2.3": tb.Drop},
				Steps: append(steps[:2:2], tb.Step{After: time.Second, Ask: "a.b.example. A", Within: 600 * time.Millisecond}),
			},
			tb.Scenario{
				Name: "beside an authority it " + name, Zones: twoServers, Faults: atExample(resolver), Steps: steps,
				Then: func(b *tb.Env) {
					for _, x := range b.Exchanges() {
						if x.Flags.Has(wire.RD) {
							b.Errorf("%v has RD", x)
						}
					}
				},
			})
	}
}

func TestDenialsWithTheRecordsOfTheParent(t *testing.T) {
	t.Parallel()
	parents := tb.All(tb.Rcode(dns.RcodeSuccess), tb.Add(wire.AuthoritySection, ". SOA ns1. h. 1 1 1 1 60\n. NS ns1."))
	tb.Run(t, tb.Scenario{
		Name: "are NODATA", Zone: www, Faults: atExample(tb.When(tb.ForType(dns.TypeAAAA), parents)),
		Steps: []tb.Step{{Ask: "www.example. AAAA", Types: "/", Within: 2 * tb.RTT}, {Ask: "www.example. A", Answer: wwwA}},
	}, tb.Scenario{
		Name: "unless another server knows better", Zones: twoServers, Faults: atExample(parents),
		Steps: []tb.Step{{Ask: "a.example. A", Types: "A /"}, {Ask: "b.example. A", Types: "A /"}},
	})
}

func TestAZoneThatHasMovedAndStoppedSigning(t *testing.T) {
	t.Parallel()
	shop := zone("shop.", "192.0.2.3", www+"ftp A 192.0.2.21")
	shop.Signing = hierarchy.NSEC
	tb.Run(t, tb.Scenario{
		Name: "its old DS and keys go with the delegation", Signing: hierarchy.NSEC, Zones: []hierarchy.Zone{shop},
		Steps: []tb.Step{{Ask: "ftp.shop. A ad", Flags: "rd ra ad"}, {
			After: time.Second, Do: func(b *tb.Env) {
				b.SetZones(zone("shop.", "192.0.2.4", www))
				b.SetFault("192.0.2.3", tb.Rcode(dns.RcodeRefused))
			},
			Ask: "www.shop. A ad", Flags: "rd ra", Answer: shopA,
		}},
	})
}

func TestAMalformedReplyIsNotCalledSilence(t *testing.T) {
	t.Parallel()
	cut := tb.Raw(func(packet []byte) []byte { return packet[:wire.HeaderSize+len("\x03www\x07example\x00")+8] })
	tb.Run(t, tb.Scenario{
		Name: "in the error", Zone: www, Config: plain, Faults: atExample(cut),
		Steps: []tb.Step{{Ask: "www.example. A", Rcode: "SERVFAIL", EDE: "22 malformed"}},
	})
}
