package respond

import (
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

func TestWhatIsNotServed(t *testing.T) {
	const www = "www.lan.example. A"
	run(t, []exchange{
		{name: "a stranger", setup: stranger, ask: www, want: "REFUSED ar=OPT ede=18"},
		{name: "a miss without RD", ask: "www.net. A", with: []edit{noRecursion}, want: "REFUSED ar=OPT ede=20"},
		{name: "UPDATE", ask: www, with: []edit{func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate }}, want: "NOTIMP ar=OPT ede=21"},
		{name: "AXFR", ask: "lan.example. AXFR", want: "NOTIMP ar=OPT ede=21"},
		{name: "class CH", ask: www, with: []edit{func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassCHAOS }}, want: "REFUSED ar=OPT ede=21"},
		{name: "type OPT", ask: "lan.example. OPT", want: formErr},
		{name: "RFC 9824 §3.5: NXNAME", ask: "www.net. NXNAME", want: "FORMERR ar=OPT ede=30"},
		{name: "NXNAME as an extra type", ask: "www.net. A +NXNAME", want: formErr},
		{name: "MAILB", ask: "www.net. MAILB", want: "NOTIMP ar=OPT ede=21"},
		{name: "an unassigned meta type", ask: www, with: []edit{func(m *dns.Msg) { m.Question[0].Qtype = 129 }}, want: "NOTIMP ar=OPT ede=21"},
		{name: "no question", ask: www, with: []edit{func(m *dns.Msg) { m.Question = nil }}, want: formErr},
		{name: "two questions", ask: www, with: []edit{func(m *dns.Msg) { m.Question = append(m.Question, m.Question...) }}, want: formErr},
	})
}

func TestLocalAnswers(t *testing.T) {
	run(t, []exchange{
		{name: "RFC 8482: ANY gets one set", ask: "www.lan.example. ANY", want: "NOERROR aa an=A ar=OPT"},
		{name: "RRSIG gets those of every type", ask: "signed.com. RRSIG", want: "NOERROR aa an=RRSIG,RRSIG ar=OPT"},
		{name: "RFC 4035: no signatures without DO", ask: "signed.com. A", want: "NOERROR aa an=A ar=OPT"},
		{name: "RFC 4035: DS in a referral with DO", ask: "www.example.com. A", with: []edit{dnssecOK}, want: "NOERROR ns=NS,DS,RRSIG ar=OPT"},
		{name: "RFC 6761: below localhost", ask: "app.localhost. AAAA", want: "NOERROR aa an=AAAA ar=OPT"},
		{name: "RFC 7686: onion", ask: "hidden.onion. A", want: "NXDOMAIN aa ns=SOA ar=OPT"},
		{name: "RFC 6303: private reverse", ask: "1.0.168.192.in-addr.arpa. PTR", want: "NXDOMAIN aa ns=SOA ar=OPT"},
	})
}

func TestBinaryLabelsGetFORMERR(t *testing.T) {
	packet := packetOf("www.net. A", noEDNS)
	packet[wire.HeaderSize] = 0x41
	readReply(newFixture(t).send(packet)).expect(t, "FORMERR")
}

func TestResponsesAndFragmentsAreNeverAnswered(t *testing.T) {
	f, query := newFixture(t), packetOf("www.lan.example. A")
	response := f.send(query)
	for _, packet := range [][]byte{nil, query[:wire.HeaderSize-1], response, response[:wire.HeaderSize]} {
		if reply := f.send(packet); reply != nil {
			t.Errorf("%x was answered with %x", packet, reply)
		}
	}
}

func TestLetterCaseIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		for _, name := range []string{"wWw.LaN.eXample.", "WwW.nEt.", "wWW.NeT."} { // local, miss, hit
			if r := f.ask(name + " A"); r.Question[0].Name != name || r.Answer[0].Header().Name != name {
				t.Errorf("asked for %s:\n%s", name, &r.Msg)
			}
		}
	})
}

func TestPendingOutlivesItsPacketAndResponder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, packet := newFixture(t), packetOf("Www.net. A +AAAA")
		_, pending := f.responder.Respond(nil, f.request(packet))
		clear(packet)
		f.ask("no.lan.example. MX +TXT")
		r := readReply(pending([]byte("prefix"))[len("prefix"):])
		r.expect(t, "NOERROR an=A,AAAA ar=OPT listed=AAAA")
		if r.Question[0].Name != "Www.net." {
			t.Errorf("the question is %v", r.Question)
		}
	})
}

var hits = []struct {
	name, ask string
	records   int
}{{"one type", "hit.net. A", 1}, {"three types", "hit.net. A +AAAA +HTTPS", 3}, {"an alias", "to.net. A +AAAA +HTTPS", 4}}

// hit returns a function that answers a query from the cache.
func hit(tb testing.TB, query string, records int) func() {
	f := newFixture(tb)
	f.fill("to.net. 300 CNAME hit.net.", "hit.net. 300 A 198.51.100.1", "hit.net. 300 AAAA 2001:db8::1", "hit.net. 300 HTTPS 1 . alpn=h2")
	request, buf := f.request(packetOf(query)), make([]byte, 0, wire.SafeUDPSize)
	return func() {
		const answerCount = 7
		if reply, _ := f.responder.Respond(buf, request); reply == nil || int(reply[answerCount]) != records {
			tb.Fatalf("not a hit: %x", reply)
		}
	}
}

func TestHitsAllocateNothing(t *testing.T) {
	for _, h := range hits {
		if allocs := testing.AllocsPerRun(100, hit(t, h.ask, h.records)); allocs != 0 {
			t.Errorf("%s: %v allocations", h.name, allocs)
		}
	}
}

func BenchmarkHit(b *testing.B) {
	for _, h := range hits {
		b.Run(h.name, func(b *testing.B) {
			respond := hit(b, h.ask, h.records)
			b.ReportAllocs()
			for b.Loop() {
				respond()
			}
		})
	}
}

func FuzzRespond(f *testing.F) {
	for _, query := range []string{
		"alias.lan.example. A +AAAA +CNAME", "big.lan.example. A +TXT", "huge.lan.example. TXT",
		"signed.com. RRSIG +A", "example.com. DS +NS", "www.net. A +HTTPS", "localhost. ANY",
	} {
		f.Add(packetOf(query, noEDNS))
		f.Add(packetOf(query, withCookie(clientCookie)))
		f.Add(packetOf(query, dnssecOK, payload(600), option(dns.EDNS0ZONEVERSION)))
	}
	fix := newFixture(f)
	fix.resolver.Close() // so that misses fail at once
	f.Fuzz(func(t *testing.T, packet []byte) {
		reply := fix.send(packet)
		if (reply != nil) != (len(packet) >= wire.HeaderSize && packet[2] < 0x80) {
			t.Fatalf("%x got %x", packet, reply)
		}
		if reply == nil {
			return
		}
		var q wire.Query
		var m wire.Message
		_ = q.Parse(packet) // what could be read of a faulty one still binds the reply
		if err := m.Parse(reply); err != nil || m.Miscounted || m.ID != q.ID || !m.Flags.Has(wire.QR) || m.EDNS.Present != q.EDNS.Present {
			t.Fatalf("%x got %x: %v", packet, reply, err)
		}
		if limit := min(max(int(q.EDNS.UDPSize), wire.MinUDPSize), fix.MaxUDPSize); len(reply) > limit {
			t.Fatalf("%d octets exceed %d", len(reply), limit)
		}
	})
}
