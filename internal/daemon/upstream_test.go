package daemon_test

import (
	"fmt"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

const stubServer = "10.0.0.53"

func stub(zone string) string {
	return fmt.Sprintf("[[stub]]\nzone = %q\nservers = [%q]\n", zone, stubServer)
}

func privateZone(name, text string) []hierarchy.Zone {
	return []hierarchy.Zone{{Name: name, Servers: stubServer, Text: text}}
}

func TestStubZones(t *testing.T) {
	rootDown := map[string]tb.Fault{tb.Root: tb.Drop}
	tb.Run(t, tb.Scenario{
		Name: "a private zone is asked without RD, and needs no proof from the root", Signing: hierarchy.NSEC, Faults: rootDown,
		Zones: privateZone("corp.", "www A 10.0.0.80"), Config: stub("corp"),
		Steps: []tb.Step{{Ask: "www.corp. A do", Flags: "rd ra", Answer: "www.corp. A 10.0.0.80", Within: 2 * tb.RTT}},
		Then: func(b *tb.Env) {
			for _, x := range b.Exchanges() {
				if x.Flags.Has(wire.RD) {
					b.Errorf("%v asks for recursion", x)
				}
			}
		},
	}, tb.Scenario{
		Name: "a special-use zone gives way", Faults: rootDown,
		Zones: privateZone("home.arpa.", "nas A 10.0.0.80"), Config: stub("home.arpa"),
		Steps: []tb.Step{{Ask: "nas.home.arpa. A", Answer: "nas.home.arpa. A 10.0.0.80"}},
	}, tb.Scenario{
		Name: "a local zone above does not shadow it", Faults: rootDown,
		Files: map[string]string{"corp.zone": "@ SOA ns admin 1 1 1 1 60\n@ NS ns\nns A 10.0.0.1\n"},
		Zones: privateZone("lab.corp.", "www A 10.0.0.80"), Config: stub("lab.corp") + "[[zone]]\nname = 'corp'\nfile = 'corp.zone'\n",
		Steps: []tb.Step{{Ask: "www.lab.corp. A", Answer: "www.lab.corp. A 10.0.0.80"}, {Ask: "www.corp. A", Rcode: "NXDOMAIN"}},
	}, tb.Scenario{
		Name: "rebinding protection spares it", Zone: "www A 10.0.0.80",
		Zones: privateZone("corp.example.", "www A 10.0.0.80"), Config: "rebinding.protect = true\n" + stub("corp.example"),
		Steps: []tb.Step{
			{Ask: "www.corp.example. A", Answer: "www.corp.example. A 10.0.0.80"},
			{Ask: "www.example. A", Answer: tb.None, EDE: "15"},
		},
	})
}

func TestUpstreamCookiesCanBeTurnedOff(t *testing.T) {
	for setting, want := range map[string]bool{"": true, "upstream.cookies = false": false} {
		tb.Run(t, tb.Scenario{
			Name: fmt.Sprint(want), Zone: "www A 192.0.2.80", Config: setting, Steps: []tb.Step{{Ask: "www.example. A"}},
			Then: func(b *tb.Env) {
				sent := false
				for _, x := range b.Exchanges() {
					_, has := x.EDNS.Options.Get(dns.EDNS0COOKIE)
					sent = sent || has
				}
				if sent != want {
					b.Errorf("a cookie was sent: %t", sent)
				}
			},
		})
	}
}
