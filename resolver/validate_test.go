package resolver_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
	"github.com/resolverd/resolverd/internal/serve/server"
)

const (
	secure, insecure = "rd ra ad", "rd ra"

	subServer, otherServer, relay = "192.0.2.3", "192.0.2.4", "192.0.2.53"

	signedZone = `
		www      A     192.0.2.80
		www      AAAA  2001:db8::80
		a.ent    A     192.0.2.81
		*.wild   A     192.0.2.82
		own.wild A     192.0.2.83
		alias    CNAME www
		signed   CNAME www.sub
		unsigned CNAME www.plain
		moved    DNAME sub`
	// viaRelay forwards to a resolver that checks nothing.
	viaRelay = "[[forward]]\nzone = '.'\nservers = ['" + relay + "']\n"
)

var (
	sub         = hierarchy.Zone{Name: "sub.example.", Servers: subServer, Signing: hierarchy.NSEC, Text: "www A 192.0.2.90"}
	unsignedSub = hierarchy.Zone{Name: "plain.example.", Servers: otherServer, Text: "www A 192.0.2.91\nback CNAME www.example."}

	exampleKey, subKey = hierarchy.ZSK("example."), hierarchy.ZSK("sub.example.")
)

// signedTree is "example." with a signed and an unsigned child.
func signedTree(name string, signing hierarchy.Signing, steps ...tb.Step) tb.Scenario {
	return tb.Scenario{
		Name: name, Signing: signing, Zone: signedZone, Zones: []hierarchy.Zone{sub, unsignedSub}, Steps: steps,
		Forwarders: map[string]string{relay: "[dnssec]\nvalidate = false"},
	}
}

// spoilt is signedTree with one server that misbehaves.
func spoilt(name string, signing hierarchy.Signing, server string, fault tb.Fault, steps ...tb.Step) tb.Scenario {
	s := signedTree(name, signing, steps...)
	s.Faults = map[string]tb.Fault{server: fault}
	return s
}

func configured(s tb.Scenario, toml string) tb.Scenario {
	s.Config += toml
	return s
}

func withZones(s tb.Scenario, zones ...hierarchy.Zone) tb.Scenario {
	s.Zones = append(s.Zones, zones...)
	return s
}

func bogus(ask, cause string) tb.Step {
	return tb.Step{Ask: ask, Rcode: "SERVFAIL", EDE: cause, Types: "/"}
}

func TestRFC4035_5_EveryKindOfAnswer(t *testing.T) {
	for _, signing := range []hierarchy.Signing{hierarchy.NSEC, hierarchy.NSEC3, hierarchy.OptOut} {
		spanned := secure // what rests on a span of the chain
		if signing == hierarchy.OptOut {
			spanned = insecure // RFC 5155 §9.2
		}
		for name, step := range map[string]tb.Step{
			"data":                   {Ask: "www.example. A do", Flags: secure, Types: "A RRSIG /"},
			"no data":                {Ask: "www.example. TXT ad", Flags: secure, Types: "/ SOA"},
			"empty non-terminal":     {Ask: "ent.example. A ad", Flags: secure, Types: "/ SOA"},
			"name error":             {Ask: "x.nowhere.example. A ad", Rcode: "NXDOMAIN", Flags: spanned},
			"wildcard":               {Ask: "x.y.wild.example. A ad", Flags: spanned, Answer: "x.y.wild.example. A 192.0.2.82"},
			"wildcard without data":  {Ask: "x.wild.example. TXT ad", Flags: spanned, Types: "/ SOA"},
			"the wildcard itself":    {Ask: "*.wild.example. A do", Flags: secure, Types: "A RRSIG /"},
			"no DS":                  {Ask: "plain.example. DS ad", Flags: spanned, Types: "/ SOA"},
			"signed child":           {Ask: "www.sub.example. A ad", Flags: secure, Types: "A /"},
			"unsigned child":         {Ask: "www.plain.example. A do", Flags: insecure, Types: "A /"},
			"unsigned name error":    {Ask: "x.plain.example. A do", Rcode: "NXDOMAIN", Flags: insecure},
			"CNAME across signers":   {Ask: "signed.example. A do", Flags: secure, Types: "CNAME RRSIG A RRSIG /"},
			"CNAME to unsigned data": {Ask: "unsigned.example. A do", Flags: insecure, Types: "CNAME RRSIG A /"},
			"unsigned CNAME":         {Ask: "back.plain.example. A do", Flags: insecure, Types: "CNAME A RRSIG /"},
			"DNAME across signers":   {Ask: "www.moved.example. A do", Flags: secure, Types: "DNAME RRSIG CNAME A RRSIG /"},
			"DNAME to no name":       {Ask: "x.moved.example. A ad", Rcode: "NXDOMAIN", Flags: secure, Types: "DNAME CNAME / SOA"},
		} {
			again := step
			again.Upstream = tb.None
			of := func(way string) tb.Scenario {
				return signedTree(fmt.Sprint(signing, "/", way, "/", name), signing, step, again)
			}
			near, bare := sub, unsignedSub
			near.Servers, bare.Servers = tb.Example, tb.Example
			tb.Run(t, of("iterating"), configured(of("forwarding"), viaRelay), withZones(of("one server"), near, bare))
		}
	}
}

func TestRFC4035_3_2_Flags(t *testing.T) {
	tb.Run(t,
		signedTree("RFC 6840 §5.8: AD is for those who set DO or AD", hierarchy.NSEC,
			tb.Step{Ask: "www.example. A", Flags: insecure, Types: "A /"},
			tb.Step{Ask: "www.example. A ad noedns", Flags: secure, Types: "A /"},
			tb.Step{Ask: "www.example. NSEC ad", Flags: secure, Types: "NSEC /"}),
		spoilt("CD gets bogus data, and nobody else", hierarchy.NSEC, tb.Example, tb.Corrupt(dns.TypeA),
			tb.Step{Ask: "www.example. A do cd", Flags: "rd ra cd", Types: "A RRSIG /"},
			bogus("www.example. A", "6 www.example. A"), bogus("alias.example. A", "6 www.example. A")),
	)
}

func TestRFC4035_5_3_3_TTL(t *testing.T) {
	inflate := tb.Rewrite(func(m *dns.Msg) {
		for _, rr := range m.Answer {
			rr.Header().Ttl *= 2
		}
	})
	tb.Run(t,
		spoilt("no longer than the original TTL", hierarchy.NSEC, tb.Example, inflate,
			tb.Step{Ask: "www.example. A", Answer: "www.example. 3600 A 192.0.2.80"}),
		spoilt("no longer than the signature", hierarchy.NSEC, tb.Example, tb.Resign(exampleKey, 0, time.Minute, dns.TypeA),
			tb.Step{Ask: "www.example. A", Answer: "www.example. 60 A 192.0.2.80"}),
		spoilt("a denial no longer than its proof's signature", hierarchy.NSEC, tb.Example, tb.Resign(exampleKey, 0, time.Minute, dns.TypeNSEC),
			tb.Step{Ask: "www.example. TXT", Authority: "example. 60 SOA ns1.example. hostmaster.example. 1 86400 7200 2419200 300"}),
	)
}

func TestRFC4035_5_2_UnknownAlgorithms(t *testing.T) {
	withDS := func(name, ds string, step tb.Step) tb.Scenario {
		s := signedTree(name, hierarchy.NSEC, step)
		s.Zone += "\n" + ds
		return s
	}
	const ask = "www.sub.example. A ad"
	digest := strings.Repeat("ab", 32)
	tb.Run(t,
		withDS("algorithm", "sub DS 1 200 2 "+digest, tb.Step{Ask: ask, Flags: insecure, EDE: "1 sub.example."}),
		withDS("digest", "sub DS 1 13 200 "+digest, tb.Step{Ask: ask, Flags: insecure, EDE: "2 sub.example."}),
		withDS("beside a known one", "sub DS 1 200 2 "+digest+"\n"+hierarchy.KSK("sub.example.").DS().String(), tb.Step{Ask: ask, Flags: secure}),
		withDS("beside one that matches no key", "sub DS 1 200 2 "+digest+"\nsub DS 1 13 2 "+digest, bogus(ask, "9 sub.example.")),
	)
}

func TestAnotherServerIsTriedAfterBogusData(t *testing.T) {
	twice := sub
	twice.Servers = subServer + " 192.0.2.5"
	for _, liar := range strings.Fields(twice.Servers) {
		for _, rrtype := range []uint16{dns.TypeA, dns.TypeDNSKEY} {
			tb.Run(t, withZones(spoilt(liar+" "+wire.TypeString(rrtype), hierarchy.NSEC, liar, tb.Corrupt(rrtype),
				tb.Step{Ask: "www.sub.example. A ad", Flags: secure}), twice))
		}
	}
	tb.Run(t, spoilt("and the same one when it is mended", hierarchy.NSEC, subServer, tb.Corrupt(dns.TypeDNSKEY),
		bogus("www.sub.example. A", "6 sub.example. DNSKEY"),
		tb.Step{After: time.Minute, Do: func(b *tb.Env) { b.SetFault(subServer, nil) }, Ask: "www.sub.example. A ad", Flags: secure}))
}

func TestServerNamesThatDependOnEachOther(t *testing.T) {
	tb.Run(t, tb.Scenario{
		Name: "with one address in glue", Signing: hierarchy.NSEC, Zone: "a NS ns.b\nb NS ns.a\nns.a A " + otherServer,
		Zones: []hierarchy.Zone{
			{Name: "a.example.", Servers: subServer, Signing: hierarchy.NSEC, Text: "@ NS ns.b.example.\nns A " + otherServer},
			{Name: "b.example.", Servers: otherServer, Signing: hierarchy.NSEC3, Text: "@ NS ns.a.example.\nns A " + subServer},
		},
		Then: func(b *tb.Env) {
			var crowd []tb.Step
			for _, ask := range []string{"ns.a.example. A", "ns.b.example. A", "a.example. DNSKEY +DS", "b.example. DS +DNSKEY"} {
				crowd = append(crowd, tb.Step{Ask: ask + " ad", Flags: secure, Within: time.Second})
			}
			b.Together("", crowd...)
		},
	})
}

func TestAPreSignedLocalZoneValidates(t *testing.T) {
	for signing, spanned := range map[hierarchy.Signing]string{hierarchy.NSEC: secure, hierarchy.NSEC3: secure, hierarchy.OptOut: insecure} {
		file, err := hierarchy.Zone{Name: "corp.", Servers: relay, Signing: signing, Text: signedZone}.File()
		if err != nil {
			t.Fatal(err)
		}
		tb.Run(t, tb.Scenario{
			Name:       signing.String(),
			Files:      map[string]string{"corp.zone": file, "corp.key": hierarchy.KSK("corp.").DS().String()},
			Forwarders: map[string]string{relay: "[[zone]]\nname = 'corp'\nfile = 'corp.zone'"},
			Config:     viaRelay + "[dnssec]\ntrust_anchor_file = 'corp.key'\nvalidation_time = " + time.Now().UTC().Format(time.RFC3339),
			Steps: []tb.Step{
				{Ask: "alias.corp. A +AAAA +TXT ad", Flags: secure, Listed: "AAAA TXT"},
				{Ask: "ent.corp. A ad", Flags: secure},
				{Ask: "x.wild.corp. A +TXT ad", Flags: spanned, Listed: "TXT"},
				{Ask: "nowhere.corp. A ad", Rcode: "NXDOMAIN", Flags: spanned},
			},
		})
	}
}

func TestASecureHitAllocatesNothing(t *testing.T) {
	s := signedTree("with signatures and a proof", hierarchy.NSEC3)
	s.Then = func(b *tb.Env) {
		var packet []byte
		want := b.Play(tb.Step{Ask: "www.example. A +AAAA +HTTPS do", Flags: secure, Listed: "AAAA HTTPS", Edit: func(m *dns.Msg) { packet, _ = m.Pack() }})
		b.Wait(time.Minute)
		request := server.Request{Packet: packet, Client: netip.MustParseAddrPort("127.0.0.1:1053"), Received: time.Now()}
		responder, reply := b.Daemon.Handler().NewResponder(), make([]byte, 0, wire.SafeUDPSize)
		allocs := testing.AllocsPerRun(100, func() { reply, _ = responder.Respond(reply[:0], request) })
		var got dns.Msg
		if err := got.Unpack(reply); err != nil || allocs != 0 || !got.AuthenticatedData || len(got.Ns) != len(want.Ns) {
			b.Errorf("%v allocations, %v, for\n%v", allocs, err, &got)
		}
	}
	tb.Run(t, s)
}
