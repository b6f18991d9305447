package policy_test

import (
	"testing"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/lab/testbed"
)

func TestRebinding(t *testing.T) {
	const zone = `public A 192.0.2.1
		mixed A 192.0.2.1
		mixed A 10.0.0.1
		mixed AAAA ::ffff:192.168.0.1
		mixed HTTPS 1 . mandatory=alpn,ipv6hint alpn=h2 ipv4hint=127.0.0.1,192.0.2.1 ipv6hint=fd00::1
		bare SVCB 1 . mandatory=ipv4hint ipv4hint=10.0.0.1
		bare SVCB 1 . ipv4hint=10.0.0.2
		inner A 10.0.0.1
		inner A 172.16.0.1
		inner A 100.64.0.1
		inner A 169.254.0.1
		inner A 0.0.0.0
		inner AAAA ::
		inner AAAA ::1
		inner AAAA fe80::1
		gate.vpn A 10.0.0.3
		cloud.vpn CNAME mixed
		to-vpn CNAME gate.vpn
		to-lan CNAME ns.lan.
		to-host CNAME nas.
		to-self CNAME localhost.`
	const dropped = "15 rebinding"
	testbed.Run(t, testbed.Scenario{
		Name: "off by default", Zone: zone,
		Steps: steps{{Ask: "gate.vpn.example. A", Answer: "gate.vpn.example. A 10.0.0.3"}},
	}, testbed.Scenario{
		Name: "on", Zone: zone, Signing: hierarchy.NSEC,
		Config: `rebinding = {protect = true, exempt = ["vpn.example"]}
			local.hosts = ["hosts"]
			zone = [{name = "office", file = "own.zone"}]
			forward = [{zone = "lan", servers = ["192.0.2.53"]}, {zone = ".", servers = ["192.0.2.53"]}]`,
		Forwarders: map[string]string{"192.0.2.53": "zone = [{name = 'lan', file = 'own.zone'}]"},
		Files: map[string]string{
			"hosts":    "10.0.0.4 nas",
			"own.zone": apex + "files CNAME nas.\nvpn CNAME gate.vpn.example.\nout CNAME inner.example.\n",
		},
		Steps: steps{
			{Ask: "public.example. A do", Flags: "rd ra ad", Types: "A RRSIG /"},
			{Ask: "mixed.example. A do", Flags: "rd ra", Answer: "mixed.example. A 192.0.2.1", EDE: dropped},
			{Ask: "mixed.example. AAAA do", Flags: "rd ra", Types: "/ SOA", EDE: dropped},
			{
				Ask: "mixed.example. A +AAAA +HTTPS do", Flags: "rd ra", Listed: "AAAA HTTPS", EDE: dropped,
				Answer: "mixed.example. A 192.0.2.1\nmixed.example. HTTPS 1 . mandatory=alpn alpn=h2 ipv4hint=192.0.2.1",
			},
			{Ask: "bare.example. SVCB", Answer: "bare.example. SVCB 1 .", EDE: dropped},
			{Ask: "inner.example. A +AAAA cd", Types: "/ SOA", Listed: "AAAA", EDE: dropped},
			{Ask: "inner.example. ANY", Answer: none, EDE: dropped},

			{Ask: "gate.vpn.example. A", Answer: "gate.vpn.example. A 10.0.0.3"},
			{Ask: "ns.lan. A", Answer: "ns.lan. A 10.0.0.53"},
			{Ask: "cloud.vpn.example. A do", Flags: "rd ra ad", Types: "CNAME RRSIG A A RRSIG /"}, // the cache is whole
			{Ask: "files.office. A", Types: "CNAME A /"},
			{Ask: "vpn.office. A", Types: "CNAME A /"},

			{Ask: "out.office. A", Types: "CNAME / SOA", EDE: dropped},
			{Ask: "to-vpn.example. A", Types: "CNAME / SOA", EDE: dropped},
			{Ask: "to-lan.example. A", Types: "CNAME / SOA", EDE: dropped},
			{Ask: "to-host.example. A", Types: "CNAME / SOA", EDE: dropped},
			{Ask: "to-self.example. A +AAAA", Types: "CNAME / SOA", Listed: "AAAA", EDE: dropped},
		},
	})
}
