package resolver_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

func TestAParentsProofsExpandNoWildcardOfItsChild(t *testing.T) {
	wild := sub
	wild.Text += "\n* A 192.0.2.99"
	briefDS := tb.Rewrite(func(m *dns.Msg) {
		for _, rr := range m.Ns {
			if rr.Header().Rrtype == dns.TypeDS {
				rr.Header().Ttl = 60
			}
		}
	})
	steps := []tb.Step{{Ask: "x.sub.example. A ad", Flags: secure, Answer: "x.sub.example. A 192.0.2.99"}}
	for i := range 60 { // enough to collect the parent's chain
		steps = append(steps, tb.Step{Ask: fmt.Sprintf("n%d.example. A", i), Rcode: "NXDOMAIN"})
	}
	steps = append(steps, tb.Step{After: 61 * time.Second, Ask: "www.sub.example. A ad", Flags: secure, Answer: "www.sub.example. A 192.0.2.90"})
	tb.Run(t, withZones(spoilt("once the cut is forgotten", hierarchy.NSEC3, tb.Example, briefDS, steps...), wild))
}

func TestASignedZoneBelowAnInsecureCutNeedsNoDS(t *testing.T) {
	island := hierarchy.Zone{Name: "i.plain.example.", Servers: "192.0.2.9", Signing: hierarchy.NSEC, Island: true, Text: "www A 192.0.2.92"}
	for name, fault := range map[string]tb.Fault{"fails": tb.Rcode(dns.RcodeServerFailure), "drops": tb.Drop} {
		s := withZones(spoilt("its parent "+name+" the type", hierarchy.NSEC, otherServer, tb.When(tb.ForType(dns.TypeDS), fault),
			tb.Step{Ask: "www.i.plain.example. A ad", Flags: insecure, Types: "A /", Within: 10 * tb.RTT}), island)
		tb.Run(t, s)
		s.Name, s.Steps[0].Within = s.Name+", behind a forwarder", 500*time.Millisecond
		tb.Run(t, configured(s, viaRelay))
	}
}

func TestKeysAreFetchedSideBySide(t *testing.T) {
	const walk, keys = 3, 1
	tb.Run(t, signedTree("three zones deep", hierarchy.NSEC, tb.Step{Ask: "www.sub.example. A ad", Flags: secure, Within: (walk + keys) * tb.RTT}))
}

func TestOneServerWithGoodSignaturesIsEnough(t *testing.T) {
	for name, fault := range map[string]tb.Fault{
		"expired":  tb.Resign(subKey, -48*time.Hour, -24*time.Hour, dns.TypeA),
		"corrupt":  tb.Corrupt(dns.TypeA, dns.TypeDNSKEY),
		"stripped": tb.Remove(dns.TypeRRSIG, dns.TypeNSEC),
	} {
		zone := sub
		zone.Text += "\nftp A 192.0.2.21"
		faults := map[string]tb.Fault{subServer: tb.Delay(3 * tb.RTT)}
		for i := range 12 {
			server := fmt.Sprintf("203.0.113.%d", i+1)
			zone.Servers, faults[server] = zone.Servers+" "+server, fault
		}
		s := withZones(signedTree("beside twelve nearer ones with signatures "+name, hierarchy.NSEC,
			tb.Step{Ask: "www.sub.example. A ad", Flags: secure, Within: time.Second},
			tb.Step{Ask: "ftp.sub.example. A ad", Flags: secure, Within: 30 * tb.RTT}), zone)
		s.Faults = faults
		tb.Run(t, s)
	}
}

func TestAProofOverrulesANameErrorForDS(t *testing.T) {
	denied := tb.When(tb.ForName("ent.example."), tb.Rewrite(func(m *dns.Msg) { m.Rcode = dns.RcodeNameError }))
	below := hierarchy.Zone{Name: "kid.ent.example.", Servers: otherServer, Text: "www A 192.0.2.92"}
	for _, signing := range []hierarchy.Signing{hierarchy.NSEC, hierarchy.NSEC3} {
		tb.Run(t,
			spoilt("at an empty non-terminal", signing, tb.Example, denied, tb.Step{Ask: "ent.example. DS ad", Flags: secure, Types: "/ SOA"}),
			configured(withZones(spoilt("above an unsigned zone", signing, tb.Example, denied,
				tb.Step{Ask: "www.kid.ent.example. A ad", Flags: insecure, Types: "A /"}), below), viaRelay))
	}
}

func TestATTLCountsFromWhenItWasReceived(t *testing.T) {
	slow := func(qtype uint16) tb.Fault { return tb.When(tb.ForType(qtype), tb.Delay(3*time.Second)) }
	tb.Run(t,
		spoilt("while its keys are fetched", hierarchy.NSEC, tb.Example, slow(dns.TypeDNSKEY),
			tb.Step{Ask: askA, Answer: "www.example. 3597 A 192.0.2.80"}, tb.Step{Ask: askA, Answer: "www.example. 3597 A 192.0.2.80"}),
		spoilt("while the target of an alias is", hierarchy.NSEC, otherServer, slow(dns.TypeA),
			tb.Step{Ask: "unsigned.example. A", Answer: "unsigned.example. 3597 CNAME www.plain.example.\nwww.plain.example. 3600 A 192.0.2.91"}),
	)
}
