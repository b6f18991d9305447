package resolver_test

import (
	"crypto"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	tb "github.com/resolverd/resolverd/internal/lab/testbed"
)

// An onlineSigner is a server for "example." that signs as it answers, and denies compactly (RFC 9824).
// Only www has an address.
type onlineSigner struct {
	ttl   uint32
	ahead time.Duration // of its clock
}

func (s onlineSigner) scenario(t *testing.T, name string, steps ...tb.Step) tb.Scenario {
	must := func(err error) {
		if err != nil {
			t.Error(err)
		}
	}
	key := &dns.DNSKEY{
		Hdr:   dns.RR_Header{Name: "example.", Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET, Ttl: 3600},
		Flags: dns.ZONE | dns.SEP, Protocol: 3, Algorithm: dns.ED25519,
	}
	var private crypto.PrivateKey
	for private == nil || key.KeyTag() == 0 { // miekg/dns cannot sign with tag 0
		var err error
		private, err = key.Generate(256)
		must(err)
	}
	signed := func(format string, args ...any) []dns.RR {
		rr, err := dns.NewRR(fmt.Sprintf(format, args...))
		must(err)
		now := uint32(time.Now().Add(s.ahead).Unix())
		sig := &dns.RRSIG{Algorithm: key.Algorithm, KeyTag: key.KeyTag(), SignerName: "example.", Inception: now, Expiration: now + 7*86400}
		sig.Hdr.Ttl = rr.Header().Ttl
		must(sig.Sign(private.(crypto.Signer), []dns.RR{rr}))
		return []dns.RR{rr, sig}
	}
	answer := tb.Rewrite(func(m *dns.Msg) {
		q := m.Question[0]
		m.Rcode, m.Answer, m.Ns = dns.RcodeSuccess, nil, nil
		types := "RRSIG NSEC NXNAME"
		if q.Name == "www.example." {
			types = "A RRSIG NSEC"
		}
		switch {
		case q.Qtype == dns.TypeDNSKEY:
			m.Answer = signed("%s", key)
		case q.Qtype == dns.TypeA && strings.HasPrefix(types, "A "):
			m.Answer = signed("%s %d A 192.0.2.80", q.Name, s.ttl)
		default:
			m.Ns = slices.Concat(
				signed("example. %d SOA ns.example. admin.example. 1 1 1 1 %[1]d", s.ttl),
				signed(`%s %d NSEC \000.%[1]s %[3]s`, q.Name, s.ttl, types))
		}
	})
	return tb.Scenario{
		Name: name, Faults: map[string]tb.Fault{tb.Example: tb.All(tb.Ordinary, answer)}, Steps: steps,
		Config: "dnssec.trust_anchor_file = 'example.key'", Files: map[string]string{"example.key": key.ToDS(dns.SHA256).String()},
	}
}

func TestASignersClockMayBeAhead(t *testing.T) {
	tb.Run(t,
		onlineSigner{ttl: 300, ahead: 5 * time.Minute}.scenario(t, "by five minutes", tb.Step{Ask: "www.example. A do", Flags: "rd ra ad"}),
		onlineSigner{ttl: 300, ahead: 6 * time.Minute}.scenario(t, "but no more", tb.Step{Ask: "www.example. A do", Rcode: "SERVFAIL", EDE: "8"}))
}

func TestRFC9824_CompactDenial(t *testing.T) {
	const denial = "/ SOA RRSIG NSEC RRSIG"
	signer := onlineSigner{ttl: 300}
	tb.Run(t,
		signer.scenario(t, "a type", tb.Step{Ask: "gone.example. A do", Flags: "rd ra ad", Types: denial}),
		signer.scenario(t, "ANY", tb.Step{Ask: "gone.example. ANY do", Flags: "rd ra ad", Types: denial}),
		signer.scenario(t, "not ANY at a name with data", tb.Step{Ask: "www.example. ANY do", Rcode: "SERVFAIL", EDE: "12"}))
}

func TestRFC8767_4_ATTLWithTheTopBitIsCapped(t *testing.T) {
	const soa = "example. 3600 SOA ns.example. admin.example. 1 1 1 1 2147483648"
	tb.Run(t, onlineSigner{ttl: 1 << 31}.scenario(t, "in a record, an original TTL and an SOA minimum",
		tb.Step{Ask: "www.example. A ad", Flags: "rd ra ad", Answer: "www.example. 86400 A 192.0.2.80"},
		tb.Step{Ask: "gone.example. A", Authority: soa},
		tb.Step{After: time.Minute, Ask: "www.example. A", Upstream: tb.None},
		tb.Step{Ask: "gone.example. A", Upstream: tb.None}))
}
