package iterate_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func forward(zone string, servers ...string) string {
	return fmt.Sprintf("[[forward]]\nzone = %q\nservers = ['%s']\n", zone, strings.Join(servers, "', '"))
}

func TestServerChoice(t *testing.T) {
	pair := []hierarchy.Zone{zone("example.", "192.0.2.2 192.0.2.3", "* A 192.0.2.80")}
	for name, fault := range map[string]tb.Fault{
		"slower": tb.Delay(30 * time.Millisecond), "silent": tb.Drop,
		"refusing": tb.Rcode(dns.RcodeRefused), "failing": tb.Rcode(dns.RcodeServerFailure),
	} {
		tb.Run(t, tb.Scenario{
			Name: "a " + name + " server is tried and then avoided", Zones: pair, Config: plain,
			Faults: map[string]tb.Fault{"192.0.2.2": fault},
			Steps: []tb.Step{
				{Ask: "a.example. A", Within: 300 * time.Millisecond},
				{Ask: "b.example. A", Within: 300 * time.Millisecond},
				{Ask: "c.example. A", Upstream: "192.0.2.3 c.example. A"},
				{Ask: "d.example. A", Upstream: "192.0.2.3 d.example. A"},
				{Do: func(b *tb.Env) {
					b.SetFault("192.0.2.2", nil)
					b.SetFault("192.0.2.3", tb.Drop)
				}, Ask: "www.example. A", Answer: wwwA, Within: 100 * time.Millisecond},
			},
		})
	}
}

func TestForwarding(t *testing.T) {
	// An error from a server that has never taken an option may be meant for the cookie.
	const withAndWithoutCookie = "192.0.2.53 www.example. A \n 192.0.2.53 www.example. A \n"
	forwarders := map[string]string{"192.0.2.53": "", "192.0.2.54": ""}
	whole := tb.Scenario{
		Name: "the root, with the full name", Zone: "www.a.b A 192.0.2.80", Forwarders: forwarders, Config: plain + forward(".", "192.0.2.53"),
		Steps: []tb.Step{
			{Ask: "www.a.b.example. A", Answer: "www.a.b.example. A 192.0.2.80", Upstream: "192.0.2.53 www.a.b.example. A"},
			{Ask: "none.example. A", Rcode: "NXDOMAIN", Upstream: "192.0.2.53 none.example. A"},
		},
	}
	tb.RunOnSockets(t, whole)
	tb.Run(t, whole, tb.Scenario{
		Name: "the closest zone wins, and other names are iterated", Zone: "* A 192.0.2.80", Forwarders: forwarders,
		Config: plain + forward("corp.example", "192.0.2.53") + forward("lab.corp.example", "192.0.2.54"),
		Steps: []tb.Step{
			{Ask: "a.corp.example. A", Upstream: "192.0.2.53 a.corp.example. A"},
			{Ask: "a.lab.corp.example. A", Upstream: "192.0.2.54 a.lab.corp.example. A"},
			{Ask: "www.example. A", Upstream: "192.0.2.1 example. A \n 192.0.2.2 www.example. A"},
		},
	}, tb.Scenario{
		Name: "a failure does not fall back to the root", Zone: www, Config: plain + forward(".", "192.0.2.53"),
		Faults: map[string]tb.Fault{"192.0.2.53": tb.Rcode(dns.RcodeRefused)}, Forwarders: forwarders,
		Steps: []tb.Step{{Ask: "www.example. A", Rcode: "SERVFAIL", EDE: "22 REFUSED", Upstream: withAndWithoutCookie}},
	}, tb.Scenario{
		Name: "RFC 10029: resolverd to resolverd takes one exchange", Zone: site, Forwarders: forwarders, Config: forward(".", "192.0.2.53"),
		Steps: []tb.Step{
			{Ask: "first.example. A", Upstream: "192.0.2.53 first.example. A \n 192.0.2.53 first.example. A +AAAA +HTTPS"},
			{After: time.Second, Ask: triple, Listed: "AAAA HTTPS", Answer: tripleAnswer, Upstream: "192.0.2.53 " + triple},
		},
	})
	for name, fault := range map[string]tb.Fault{"silence": tb.Drop, "SERVFAIL": tb.Rcode(dns.RcodeServerFailure), "REFUSED": tb.Rcode(dns.RcodeRefused)} {
		first := withAndWithoutCookie
		if name == "silence" {
			first = "192.0.2.53 www.example. A \n"
		}
		tb.Run(t, tb.Scenario{
			Name: "failover after " + name, Zone: www, Forwarders: forwarders, Config: plain + forward(".", "192.0.2.53", "192.0.2.54"),
			Faults: map[string]tb.Fault{"192.0.2.53": fault},
			Steps: []tb.Step{{
				Ask: "www.example. A", Answer: wwwA, Within: 300 * time.Millisecond,
				Upstream: first + "192.0.2.54 www.example. A",
			}},
		})
	}
}
