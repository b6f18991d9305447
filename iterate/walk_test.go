package iterate_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

const (
	// plain keeps probes out of the traffic of tests that are about something else.
	plain = "[mqtype]\nupstream = false\n"
	www   = "www A 192.0.2.80\n"
	wwwA  = "www.example. A 192.0.2.80"
)

func zone(name, servers, text string) hierarchy.Zone {
	return hierarchy.Zone{Name: name, Servers: servers, Text: text}
}

// repeat returns a line for each number from 1 to n, in which %[1]d is the number and %[2]d the next.
func repeat(n int, format string) string {
	var text strings.Builder
	for i := 1; i <= n; i++ {
		fmt.Fprintf(&text, format+"\n", i, i+1)
	}
	return text.String()
}

func TestRFC1034_5_3_3_Referrals(t *testing.T) {
	glue := tb.Scenario{
		Name: "glue leads down, and the delegation is kept", Zone: www + "ftp A 192.0.2.21", Config: plain,
		Steps: []tb.Step{
			{Ask: "www.example. A", Flags: "rd ra", Answer: wwwA, Upstream: "192.0.2.1 example. A \n 192.0.2.2 www.example. A"},
			{Ask: "ftp.example. A", Answer: "ftp.example. A 192.0.2.21", Upstream: "192.0.2.2 ftp.example. A"},
		},
	}
	glueless := tb.Scenario{
		Name: "a server without glue is looked up", Zone: "host A 192.0.2.3", Config: plain,
		Zones: []hierarchy.Zone{zone("org.", "192.0.2.3", "@ NS host.example.\n"+www)},
		Steps: []tb.Step{{Ask: "www.org. A", Answer: "www.org. A 192.0.2.80", Upstream: `
			192.0.2.1 org. A
			192.0.2.1 example. A
			192.0.2.2 host.example. A
			192.0.2.3 www.org. A`}},
	}
	tb.RunOnSockets(t, glue, glueless)
	tb.Run(t, glue, glueless, tb.Scenario{
		Name:  "servers that depend on each other fail at once",
		Zones: []hierarchy.Zone{zone("a.", "192.0.2.3", "@ NS ns.b."), zone("b.", "192.0.2.4", "@ NS ns.a.")},
		Then: func(b *tb.Env) {
			b.Together("",
				tb.Step{Ask: "www.a. A", Rcode: "SERVFAIL", EDE: "22 from the zone itself", Within: 10 * tb.RTT},
				tb.Step{Ask: "www.b. A", Rcode: "SERVFAIL", EDE: "22 from the zone itself", Within: 10 * tb.RTT})
		},
	}, tb.Scenario{
		Name: "a cycle with a way out resolves", Zone: "host A 192.0.2.4",
		Zones: []hierarchy.Zone{zone("a.", "192.0.2.3", "@ NS ns.b.\n"+www), zone("b.", "192.0.2.4", "@ NS ns.a.\n@ NS host.example.\nns A 192.0.2.3")},
		Steps: []tb.Step{{Ask: "www.a. A", Answer: "www.a. A 192.0.2.80"}},
	}, tb.Scenario{
		Name: "a delegation ends with the parent's TTL", Zone: "sub 60 NS ns1.sub\nns1.sub A 192.0.2.3",
		Zones: []hierarchy.Zone{zone("sub.example.", "192.0.2.3", "* A 192.0.2.80")},
		Steps: []tb.Step{
			{Ask: "sub.example. NS", Answer: "sub.example. 3600 NS ns1.sub.example."},
			{After: time.Minute, Do: func(b *tb.Env) {
				b.SetZone("")
				b.SetZones(zone("sub.example.", "192.0.2.4", "* A 192.0.2.81"))
			}, Ask: "www.sub.example. A", Answer: "www.sub.example. A 192.0.2.81"},
		},
	}, tb.Scenario{
		Name:  "loopback addresses from the DNS are not asked",
		Zones: []hierarchy.Zone{zone("example.", "127.0.0.2", www)},
		Steps: []tb.Step{{Ask: "www.example. A", Rcode: "SERVFAIL", EDE: "22"}},
	}, tb.Scenario{
		Name: "unless that is allowed", Config: "[upstream]\nallow_loopback = true",
		Zones: []hierarchy.Zone{zone("example.", "127.0.0.2", www)},
		Steps: []tb.Step{{Ask: "www.example. A", Answer: wwwA}},
	})
}

func TestRFC9609_Priming(t *testing.T) {
	tb.Run(t, tb.Scenario{
		Name: "the root's own servers replace the hints", Config: plain + "[upstream]\ncookies = false\nroot_hints = 'old.hints'",
		Files: map[string]string{"old.hints": ". 3600 NS old.\nold. 3600 A 192.0.2.9\n"},
		Zones: []hierarchy.Zone{zone(".", "192.0.2.1 192.0.2.9", "@ NS new\nnew A 192.0.2.1")},
		Steps: []tb.Step{
			{After: time.Hour, Do: func(b *tb.Env) {
				if sent := b.Exchanges(); len(sent) > 0 {
					b.Errorf("sent %v before it was asked", sent)
				}
			}},
			{Ask: "one. A", Rcode: "NXDOMAIN", Upstream: "192.0.2.9 one. A", Within: tb.RTT},
			{Ask: "two. A", Rcode: "NXDOMAIN", Upstream: "192.0.2.1 two. A"},
		},
	}, tb.Scenario{
		Name: "the hints serve if priming fails", Zone: www,
		Faults: map[string]tb.Fault{tb.Root: tb.When(tb.ForName("."), tb.Drop)},
		Steps:  []tb.Step{{Ask: "www.example. A", Answer: wwwA, Within: 2 * tb.RTT}},
	})
}

func TestIPv6(t *testing.T) {
	only := tb.Scenario{
		Name: "servers that have nothing else", Config: plain,
		Zones: []hierarchy.Zone{zone(".", "2001:db8::1", ""), zone("example.", "2001:db8::2", www)},
		Steps: []tb.Step{{Ask: "www.example. A", Answer: wwwA, Upstream: "2001:db8::1 example. A \n 2001:db8::2 www.example. A"}},
	}
	tb.RunOnSockets(t, only)
	tb.Run(t, only, tb.Scenario{
		Name: "a server without glue that has only AAAA", Zone: "host AAAA 2001:db8::3",
		Zones: []hierarchy.Zone{zone("org.", "2001:db8::3", "@ NS host.example.\n"+www)},
		Steps: []tb.Step{{Ask: "www.org. A", Answer: "www.org. A 192.0.2.80"}},
	}, tb.Scenario{
		Name: "never when turned off", Config: "[upstream]\nipv6 = false",
		Zones: []hierarchy.Zone{zone("example.", "2001:db8::2", www)},
		Steps: []tb.Step{{Ask: "www.example. A", Rcode: "SERVFAIL", EDE: "22", Upstream: "192.0.2.1 example. A \n 192.0.2.1 ns1.example. A"}},
	})
}

func TestRFC4035_4_2_DSIsAskedAtTheParent(t *testing.T) {
	const ds = "sub.example. DS 1 13 2 00112233445566778899AABBCCDDEEFF00112233445566778899AABBCCDDEEFF"
	tb.Run(t, tb.Scenario{
		Name: "though the child's servers are known", Zone: ds, Config: plain,
		Zones: []hierarchy.Zone{zone("sub.example.", "192.0.2.3", www)},
		Steps: []tb.Step{{Ask: "www.sub.example. A"}, {Ask: "sub.example. DS", Answer: ds, Upstream: "192.0.2.2 sub.example. DS"}},
	}, tb.Scenario{
		Name: "while the other types go to the child", Zone: ds,
		Zones: []hierarchy.Zone{zone("sub.example.", "192.0.2.3", "@ A 192.0.2.80")},
		Steps: []tb.Step{{Ask: "sub.example. A +DS", Listed: "DS", Answer: "sub.example. A 192.0.2.80\n" + ds}},
	}, tb.Scenario{
		Name: "a server for parent and child", Zone: ds,
		Zones: []hierarchy.Zone{zone("sub.example.", tb.Example, www)},
		Steps: []tb.Step{{Ask: "www.sub.example. A"}, {Ask: "sub.example. DS", Answer: ds}},
	}, tb.Scenario{
		Name: "a server for grandparent and child", Zone: ds, Config: "[upstream]\nqname_minimisation = false",
		Zones: []hierarchy.Zone{zone("sub.example.", tb.Root, "")},
		Steps: []tb.Step{{Ask: "sub.example. DS", Answer: ds}},
	})
}

func TestRFC9156_Minimisation(t *testing.T) {
	const deep, deepA = "www.a.b A 192.0.2.80", "www.a.b.example. A 192.0.2.80"
	scenarios := []tb.Scenario{{
		Name: "§2: one more label at a time, and the type only at the end", Zone: deep, Config: plain,
		Steps: []tb.Step{{Ask: "www.a.b.example. MX", Upstream: `
			192.0.2.1 example. A
			192.0.2.2 b.example. A
			192.0.2.2 a.b.example. A
			192.0.2.2 www.a.b.example. MX`},
			{Ask: "www.a.b.example. A", Answer: deepA, Upstream: "192.0.2.2 www.a.b.example. A"}},
	}, {
		Name: "§2.3: many labels do not cost as many queries", Zone: "* A 192.0.2.80", Config: plain,
		Steps: []tb.Step{{Ask: strings.Repeat("x.", 100) + "example. A", Within: 11 * tb.RTT}},
	}, {
		Name: "turned off", Zone: deep, Config: plain + "[upstream]\nqname_minimisation = false",
		Steps: []tb.Step{{Ask: "www.a.b.example. A", Upstream: "192.0.2.1 www.a.b.example. A \n 192.0.2.2 www.a.b.example. A"}},
	}}
	tb.Run(t, scenarios...)
}

func TestRFC5452_6_Scrubbing(t *testing.T) {
	const bank = "bank.org. A 192.0.2.80"
	org := []hierarchy.Zone{zone("org.", "192.0.2.3", bank+"\nhost A 192.0.2.4")}
	tb.Run(t, tb.Scenario{
		Name: "an alias target outside the bailiwick", Zone: "www CNAME bank.org.", Zones: org,
		Faults: map[string]tb.Fault{tb.Example: tb.Add(wire.AnswerSection, "bank.org. A 203.0.113.66")},
		Steps:  []tb.Step{{Ask: "www.example. A", Answer: "www.example. CNAME bank.org.\n" + bank}},
	}, tb.Scenario{
		Name: "a delegation outside the bailiwick", Zone: www, Zones: org, Config: plain,
		Faults: map[string]tb.Fault{tb.Example: tb.Add(wire.AuthoritySection, "org. NS ns1.example.")},
		Steps: []tb.Step{
			{Ask: "www.example. A", Authority: tb.None},
			{Ask: "bank.org. A", Answer: bank, Upstream: "192.0.2.1 org. A \n 192.0.2.3 bank.org. A"},
		},
	}, tb.Scenario{
		Name: "glue outside the bailiwick", Zones: append(org, zone("sub.example.", "192.0.2.4", "@ NS host.org.\n"+www)), Config: plain,
		Faults: map[string]tb.Fault{tb.Example: tb.Add(wire.AdditionalSection, "host.org. A 203.0.113.66")},
		Steps: []tb.Step{{Ask: "www.sub.example. A", Upstream: `
			192.0.2.1 example. A
			192.0.2.2 sub.example. A
			192.0.2.1 org. A
			192.0.2.3 host.org. A
			192.0.2.4 www.sub.example. A`}},
	}, tb.Scenario{
		Name: "records that nobody asked for", Zone: www,
		Faults: map[string]tb.Fault{tb.Example: tb.When(tb.ForName("www.example."), tb.Add(wire.AnswerSection, "other.example. A 203.0.113.66"))},
		Steps:  []tb.Step{{Ask: "www.example. A", Answer: wwwA}, {Ask: "other.example. A", Rcode: "NXDOMAIN"}},
	})
}
