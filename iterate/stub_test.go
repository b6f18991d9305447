package iterate_test

import (
	"testing"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func TestTheReferralsOfAStubZoneAreFollowed(t *testing.T) {
	t.Parallel()
	const stub = "[[stub]]\nzone = 'corp.example'\nservers = ['192.0.2.3']\n"
	zones := []hierarchy.Zone{
		zone("corp.example.", "192.0.2.3", "out CNAME www.example."),
		zone("eu.corp.example.", "192.0.2.4", anyName),
	}
	steps := []tb.Step{
		{Ask: "www.eu.corp.example. A", Types: "A /", Upstream: "192.0.2.3 eu.corp.example. A \n 192.0.2.4 www.eu.corp.example. A"},
		{Ask: "ftp.eu.corp.example. A", Types: "A /", Upstream: "192.0.2.4 ftp.eu.corp.example. A"},
		{Ask: "out.corp.example. A", Answer: "out.corp.example. CNAME www.example.\n" + wwwA},
	}
	withoutRD := func(b *tb.Env) {
		for _, x := range b.Exchanges() {
			if x.Flags.Has(wire.RD) && x.Server.String() != relay {
				b.Errorf("%v has RD", x)
			}
		}
	}
	tb.Run(t,
		tb.Scenario{Name: "while the rest is iterated", Zone: www, Zones: zones, Config: plain + stub, Steps: steps, Then: withoutRD},
		tb.Scenario{
			Name: "while the rest is forwarded", Zone: www, Zones: zones, Config: plain + stub + forward(".", relay),
			Forwarders: map[string]string{relay: ""}, Steps: steps, Then: withoutRD,
		})
}
