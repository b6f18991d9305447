package policy

import (
	"net/netip"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/policy/zone"
)

func TestAccessList(t *testing.T) {
	p, err := New(Config{Allow: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/25"), netip.MustParsePrefix("fe80::/10")}})
	if err != nil {
		t.Fatal(err)
	}
	for client, want := range map[string]bool{"192.0.2.127": true, "192.0.2.128": false, "fe80::1%eth0": true, "::1": false} {
		if _, allowed := p.For(clientAt(client)); allowed != want {
			t.Errorf("%s: allowed is %v", client, allowed)
		}
	}
}

func TestWhichZoneAnswers(t *testing.T) {
	tests := []struct {
		name, zone, forward, ask string
		qtype                    uint16
		want                     string // the zone, or nothing for the DNS
	}{
		{name: "special use", ask: "x.home.arpa", want: "home.arpa."},
		{name: "an ordinary name", ask: "www.example"},
		{name: "a zone in place of a built-in one", zone: "home.arpa", ask: "x.home.arpa", want: "home.arpa."},
		{name: "a zone above a built-in one", zone: "172.in-addr.arpa", ask: "1.16.172.in-addr.arpa", want: "172.in-addr.arpa."},
		{name: "a forward in place of a built-in zone", forward: "home.arpa", ask: "x.home.arpa"},
		{name: "forwarding the root leaks no special name", forward: ".", ask: "x.onion", want: "onion."},
		{name: "a forward inside a zone", zone: "example", forward: "corp.example", ask: "x.corp.example"},
		{name: "leaves its DS to the zone", zone: "example", forward: "corp.example", ask: "corp.example", qtype: dns.TypeDS, want: "example."},
		{name: "a zone inside a forward", zone: "corp.example", forward: "example", ask: "x.corp.example", want: "corp.example."},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			c := Config{SpecialUse: true}
			if test.zone != "" {
				z, err := zone.Parse("@ 300 SOA ns hostmaster 7 1 1 1 1\n@ 300 NS ns.example.net.\n", wire.MustName(test.zone))
				if err != nil {
					t.Fatal(err)
				}
				c.Zones = append(c.Zones, z)
			}
			if test.forward != "" {
				c.Forwarded = append(c.Forwarded, wire.MustName(test.forward))
			}
			p, err := New(c)
			if err != nil {
				t.Fatal(err)
			}
			local, _ := p.For(clientAt("::1"))
			a := engine.Answer{Type: max(test.qtype, dns.TypeA)}
			_, verdict := local.Answer(clientAt("::1"), wire.MustName(test.ask), &a)
			if ok := verdict == engine.Rewrite; ok != (test.want != "") || (ok && a.Version.Zone.String() != test.want) {
				t.Errorf("answered: %v, by %q; want %q", ok, a.Version.Zone, test.want)
			}
		})
	}
}

func clientAt(addr string) *engine.Client {
	return &engine.Client{Addr: netip.AddrPortFrom(netip.MustParseAddr(addr), 5353)}
}
