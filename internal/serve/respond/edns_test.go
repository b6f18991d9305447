package respond

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/policy/zone"
)

func TestOPTIsAnsweredWithOneOPT(t *testing.T) {
	run(t, []exchange{
		{name: "with", ask: "www.lan.example. A", want: "NOERROR aa an=A ar=OPT"},
		{name: "without", ask: "www.lan.example. A", with: []edit{noEDNS}, want: "NOERROR aa an=A"},
		{name: "without, on a failure", ask: "down.net. A", with: []edit{noEDNS}, want: "SERVFAIL"},
		{name: "not the last record", ask: "www.lan.example. A", want: "NOERROR aa an=A ar=OPT", with: []edit{func(m *dns.Msg) {
			m.Extra = append(m.Extra, records("x. 0 A 192.0.2.9")...)
		}}},
	})
}

func TestFaultyOPTGetsFORMERRWithOPT(t *testing.T) {
	const www = "www.lan.example. A"
	run(t, []exchange{
		{name: "two", ask: www, with: []edit{func(m *dns.Msg) { m.SetEdns0(512, false) }}, want: formErr},
		{name: "owner", ask: www, with: []edit{func(m *dns.Msg) { m.IsEdns0().Hdr.Name = "x." }}, want: formErr},
		{name: "section", ask: www, with: []edit{func(m *dns.Msg) { m.Ns, m.Extra = m.Extra, nil }}, want: formErr},
	})
	f, packet := newFixture(t), packetOf(www, option(65001, 0))
	readReply(f.send(packet[:len(packet)-1])).expect(t, formErr)
	packet[len(packet)-2]++ // the option now overruns the record
	readReply(f.send(packet)).expect(t, formErr)
}

func TestLaterVersionsGetBADVERS(t *testing.T) {
	r := newFixture(t).ask("www.lan.example. A +A", func(m *dns.Msg) { m.IsEdns0().SetVersion(1) })
	r.expect(t, "BADVERS ar=OPT")
	if r.IsEdns0().Version() != 0 || len(r.Question) != 1 {
		t.Errorf("want version 0 and the question:\n%s", &r.Msg)
	}
}

func TestUnknownOptionsAndFlagsAreIgnored(t *testing.T) {
	r := newFixture(t).ask("www.lan.example. A", option(65001, 1, 2), option(20, 0, 28), option(100), func(m *dns.Msg) {
		m.Zero, m.IsEdns0().Hdr.Ttl = true, 0xFFFF
	})
	r.expect(t, "NOERROR aa an=A,AAAA ar=OPT listed=AAAA")
	if r.Zero || r.IsEdns0().Hdr.Ttl != 0x8000 {
		t.Errorf("only DO may be echoed:\n%s", &r.Msg)
	}
}

func TestPayloadSizes(t *testing.T) {
	const big, huge, whole, cut = "big.lan.example. TXT", "huge.lan.example. TXT", "NOERROR aa an=TXT ar=OPT", "NOERROR aa tc ar=OPT"
	size := newFixture(t).ask(big).size
	run(t, []exchange{
		{name: "exact fit", ask: big, with: []edit{payload(size)}, want: whole},
		{name: "one octet short", ask: big, with: []edit{payload(size - 1)}, want: cut},
		{name: "under 512 means 512", ask: "www.lan.example. A +AAAA", with: []edit{payload(1)}, want: "NOERROR aa an=A,AAAA ar=OPT listed=AAAA"},
		{name: "512 without EDNS", ask: big, with: []edit{noEDNS}, want: "NOERROR aa tc"},
		{name: "our limit", ask: huge, with: []edit{payload(4096)}, want: cut},
		{name: "our limit raised", setup: func(f *fixture) { f.MaxUDPSize = 4096 }, ask: huge, with: []edit{payload(4096)}, want: whole},
		{name: "none over TCP", setup: overTCP, ask: huge, with: []edit{payload(512)}, want: whole},
		{name: "not remembered", setup: func(f *fixture) { f.ask(big) }, ask: big, with: []edit{payload(512)}, want: cut},
	})
}

func TestTruncatedReplyIsHeaderQuestionAndOPT(t *testing.T) {
	query := packetOf("huge.lan.example. TXT")
	if r := readReply(newFixture(t).send(query)); !r.Truncated || len(r.Question) != 1 || r.IsEdns0() == nil || r.size != len(query) {
		t.Errorf("got %d octets for a query of %d:\n%s", r.size, len(query), &r.Msg)
	}
}

func TestOptionsAreNeitherForwardedNorCached(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.ask("www.net. A +AAAA", option(dns.EDNS0ZONEVERSION), option(65001, 1), payload(4096)).expect(t, "NOERROR an=A,AAAA ar=OPT listed=AAAA")
		f.ask("www.net. A", noEDNS, noRecursion).expect(t, "NOERROR an=A")
		if !slices.Equal(f.upstream.sizes, []uint16{1232, 1232}) || !slices.Equal(f.upstream.options, []uint16{dns.EDNS0COOKIE}) {
			t.Errorf("queries went upstream with sizes %v and options %v", f.upstream.sizes, f.upstream.options)
		}
	})
}

func TestExtendedErrorsNameTheCause(t *testing.T) {
	f := newFixture(t)
	f.fill("a.net. 300 CNAME b.net.", "b.net. 300 CNAME a.net.")
	r := f.ask("a.net. A")
	r.expect(t, "SERVFAIL ar=OPT ede=0")
	if text, _ := r.options.Get(dns.EDNS0EDE); !strings.Contains(string(text), "loop") {
		t.Errorf("the text is %q", text)
	}
}

func TestZoneVersion(t *testing.T) {
	const version = " option19=02007895a4e9" // as in RFC 9660 §5
	asked := []edit{option(dns.EDNS0ZONEVERSION)}
	run(t, []exchange{
		{name: "answer", ask: "www.lan.example. A", with: asked, want: "NOERROR aa an=A ar=OPT" + version},
		{name: "NODATA", ask: "www.lan.example. MX", with: asked, want: "NOERROR aa ns=SOA ar=OPT" + version},
		{name: "NXDOMAIN", ask: "no.lan.example. A", with: asked, want: "NXDOMAIN aa ns=SOA ar=OPT" + version},
		{name: "referral", ask: "x.child.lan.example. A", with: asked, want: "NOERROR ns=NS ar=A,OPT" + version},
		{name: "SERVFAIL", ask: "doomed.lan.example. A", with: asked, want: "SERVFAIL ar=OPT" + version + " ede=22"},
		{name: "apex", ask: "com. SOA", with: asked, want: "NOERROR aa an=SOA ar=OPT option19=01007895a4e9"},
		{name: "once for several types", ask: "www.lan.example. A +AAAA", with: asked, want: "NOERROR aa an=A,AAAA ar=OPT listed=AAAA" + version},
		{name: "alias out of the zone", ask: "away.lan.example. A", with: asked, want: "NOERROR aa an=CNAME,A ar=OPT" + version},
		{name: "not unasked", ask: "www.lan.example. A", want: "NOERROR aa an=A ar=OPT"},
		{name: "not for recursive answers", ask: "www.net. A", with: asked, want: "NOERROR an=A ar=OPT"},
		{name: "not for recursive failures", ask: "down.net. A", with: asked, want: "SERVFAIL ar=OPT ede=22"},
		{name: "not for strangers", setup: stranger, ask: "www.lan.example. A", with: asked, want: "REFUSED ar=OPT ede=18"},
		{name: "not for an alias into the zone", ask: "in.net. A", with: asked, want: "NOERROR an=CNAME,A ar=OPT", setup: func(f *fixture) {
			f.fill("in.net. 300 CNAME www.lan.example.")
		}},
	})
}

func TestInvalidZoneVersionGetsFORMERR(t *testing.T) {
	empty := option(dns.EDNS0ZONEVERSION)
	run(t, []exchange{
		{name: "not empty", ask: "www.lan.example. A", with: []edit{option(dns.EDNS0ZONEVERSION, 0)}, want: formErr},
		{name: "twice", ask: "www.lan.example. A", with: slices.Repeat([]edit{empty}, 2), want: formErr},
		{name: "twice, for a recursive name", ask: "www.net. A", with: slices.Repeat([]edit{empty}, 2), want: formErr},
	})
}

func TestOPTIsNoZoneData(t *testing.T) {
	origin := wire.MustName("example")
	must(zone.Parse(apex+`@ TYPE65280 \# 0`, origin))
	if _, err := zone.Parse(apex+`@ TYPE41 \# 0`, origin); err == nil {
		t.Error("a zone with an OPT record was loaded")
	}
}
