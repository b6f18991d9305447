package policy_test

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/lab/testbed"
)

type steps = []testbed.Step

const (
	none = testbed.None
	apex = "$TTL 300\n@ SOA ns hostmaster 1 1h 1h 1d 300\n@ NS ns\nns A 10.0.0.53\n"
)

func TestHosts(t *testing.T) {
	testbed.Run(t, testbed.Scenario{
		Name: "hosts beside zones and forwarders",
		Zone: "www A 192.0.2.80\nwww AAAA 2001:db8::80",
		Config: `local.hosts = ["hosts"]
			zone = [{name = "office", file = "office.zone"}]
			forward = [{zone = "lan", servers = ["192.0.2.53"]}]`,
		Files: map[string]string{
			"hosts":       "192.168.1.2 nas.lan nas.attic.home.arpa\nfd00::2 nas.lan\n10.0.0.9 office pc.office",
			"office.zone": apex + "pc A 10.0.0.1\nfiles CNAME nas.lan.\nout CNAME www.example.\n",
		},
		Steps: steps{
			{
				Ask: "nas.lan. A +AAAA +HTTPS", Flags: "aa rd ra", Listed: "AAAA HTTPS", Types: "A AAAA / SOA", Upstream: none,
				Answer: "nas.lan. A 192.168.1.2\nnas.lan. AAAA fd00::2",
			},
			{Ask: "nas.lan. MX", Flags: "aa rd ra", Answer: none, Upstream: none},
			{Ask: "nas.lan. ANY", Answer: "nas.lan. A 192.168.1.2"},
			{Ask: "2.1.168.192.in-addr.arpa. PTR", Answer: "2.1.168.192.in-addr.arpa. PTR nas.lan."},
			{Ask: "1.168.192.in-addr.arpa. PTR", Answer: none},
			{Ask: "3.1.168.192.in-addr.arpa. PTR", Rcode: "NXDOMAIN"},
			{Ask: "attic.home.arpa. A +AAAA", Answer: none, Listed: "AAAA"},
			{Ask: "cellar.home.arpa. A", Rcode: "NXDOMAIN"},
			{Ask: "pc.office. A", Answer: "pc.office. A 10.0.0.9"},
			{Ask: "office. A +NS", Answer: "office. A 10.0.0.9\noffice. NS ns.office."},
			{Ask: "files.office. A", Answer: "files.office. CNAME nas.lan.\nnas.lan. A 192.168.1.2", Upstream: none},
			{
				Ask: "out.office. A +AAAA", Listed: "AAAA",
				Answer: "out.office. CNAME www.example.\nwww.example. A 192.0.2.80\nwww.example. AAAA 2001:db8::80",
			},
		},
	})
}

// privateForward has a signed root that knows nothing of a zone, and a forwarder that serves it.
func privateForward(name, zone string, s steps) testbed.Scenario {
	return testbed.Scenario{
		Name:       zone + " " + name,
		Signing:    hierarchy.NSEC,
		Config:     "forward = [{zone = '" + zone + "', servers = ['192.0.2.53']}]",
		Forwarders: map[string]string{"192.0.2.53": "zone = [{name = '" + zone + "', file = 'private.zone'}]"},
		Files:      map[string]string{"private.zone": apex + "1 A 10.0.0.1\n2 A 10.0.0.2\n"},
		Steps:      s,
	}
}

func TestPrivateForwardZonesNeedNoSetting(t *testing.T) {
	// The denial of each neighbour also covers the zone.
	for zone, neighbour := range map[string]string{"lan.": "lam.", "168.192.in-addr.arpa.": "arpa.", "corp.example.": "coro.example."} {
		first := testbed.Step{Ask: "1." + zone + " A +AAAA do", Flags: "rd ra", Listed: "AAAA", Answer: "1." + zone + " A 10.0.0.1"}
		second := testbed.Step{Ask: "2." + zone + " A do", Flags: "rd ra", Answer: "2." + zone + " A 10.0.0.2"}
		absent := testbed.Step{Ask: "3." + zone + " A do", Flags: "rd ra", Rcode: "NXDOMAIN"}
		denial := testbed.Step{Ask: neighbour + " A do", Flags: "rd ra ad", Rcode: "NXDOMAIN"}
		testbed.Run(t,
			privateForward("before the denial is cached", zone, steps{first, denial, second, absent}),
			privateForward("after the denial is cached", zone, steps{denial, first, second, absent}),
		)
		dead := privateForward("with the root dead", zone, steps{first, second, absent})
		if zone == "corp.example." { // which could be delegated securely, so only its parent can tell
			dead.Steps = steps{{Ask: first.Ask, Rcode: "SERVFAIL", EDE: "22"}}
		}
		dead.Faults = map[string]testbed.Fault{testbed.Root: testbed.Drop}
		testbed.Run(t, dead)
	}
}

func TestAnchorInAPrivateZoneWins(t *testing.T) {
	for name, c := range map[string]struct{ anchor, forward string }{
		"at the forward zone": {"lan.", "lan."},
		"below it":            {"office.lan.", "lan."},
		"above it":            {"lan.", "office.lan."},
	} {
		t.Run(name, func(t *testing.T) {
			s := testbed.Scenario{
				Name: "forgery is refused",
				Zones: []hierarchy.Zone{
					{Name: "lan.", Servers: "192.0.2.53", Signing: hierarchy.NSEC},
					{Name: "office.lan.", Servers: "192.0.2.54", Signing: hierarchy.NSEC, Text: "a A 10.0.0.1\nb A 10.0.0.2"},
				},
				Forwarders: map[string]string{"192.0.2.55": ""},
				Config:     "dnssec.trust_anchor_file = 'own.key'\nforward = [{zone = '" + c.forward + "', servers = ['192.0.2.55']}]",
				Files:      map[string]string{"own.key": hierarchy.KSK(c.anchor).DS().String()},
				Steps: steps{
					{Ask: "a.office.lan. A do", Flags: "rd ra ad"},
					{
						Do:  func(b *testbed.Env) { b.SetFault("192.0.2.54", testbed.Corrupt(dns.TypeA)) },
						Ask: "b.office.lan. A", Rcode: "SERVFAIL", EDE: "6",
					},
				},
			}
			testbed.Run(t, s)
		})
	}
}
