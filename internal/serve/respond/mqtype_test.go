package respond

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/sys/private"
)

const formErr = "FORMERR ar=OPT ede=0"

func TestInvalidMQTYPEQueriesGetFORMERR(t *testing.T) {
	const www = "www.lan.example. A"
	exchanges := []exchange{
		{name: "another opcode", ask: www + " +AAAA", with: []edit{func(m *dns.Msg) { m.Opcode = dns.OpcodeNotify }}},
		{name: "MQTYPE-Response", ask: www, with: []edit{option(21, 0, 28)}},
		{name: "empty MQTYPE-Response beside the query option", ask: www + " +AAAA", with: []edit{option(21)}},
		{name: "two options", ask: www + " +AAAA", with: []edit{option(20, 0, 65)}},
		{name: "no question", ask: www + " +AAAA", with: []edit{func(m *dns.Msg) { m.Question = nil }}},
		{name: "primary ANY", ask: "lan.example. ANY +A"},
		{name: "primary AXFR", ask: "lan.example. AXFR +A"},
		{name: "empty list", ask: www, with: []edit{option(20)}},
		{name: "odd length", ask: www, with: []edit{option(20, 0, 28, 0)}},
		{name: "QTx 0", ask: www, with: []edit{option(20, 0, 0)}},
		{name: "QTx OPT", ask: www + " +OPT"},
		{name: "QTx 128", ask: www, with: []edit{option(20, 0, 128)}},
		{name: "QTx ANY", ask: www + " +ANY"},
		{name: "QTx 65535", ask: www, with: []edit{option(20, 255, 255)}},
		{name: "QTx twice", ask: www + " +AAAA +MX +AAAA"},
		{name: "QTx repeats the primary", ask: www + " +AAAA +A"},
		{name: "fault past the limit", setup: func(f *fixture) { f.MaxTypes = 1 }, ask: www + " +AAAA +MX +ANY"},
	}
	for i := range exchanges {
		exchanges[i].want = formErr
	}
	run(t, exchanges)
}

func TestTypesAreMerged(t *testing.T) {
	run(t, []exchange{
		{name: "local", ask: "www.lan.example. A +AAAA +HTTPS", want: "NOERROR aa an=A,AAAA,HTTPS ar=OPT listed=AAAA,HTTPS"},
		{name: "fetched", ask: "www.net. A +AAAA +HTTPS", want: "NOERROR an=A,AAAA ns=SOA ar=OPT listed=AAAA,HTTPS"},
		{name: "primary NODATA", ask: "www.lan.example. MX +A", want: "NOERROR aa an=A ns=SOA ar=OPT listed=A"},
		{name: "NXDOMAIN", ask: "no.lan.example. A +AAAA", want: "NXDOMAIN aa ns=SOA ar=OPT listed=AAAA"},
		{name: "additional data", ask: "lan.example. SOA +NS", want: "NOERROR aa an=SOA,NS ar=A,OPT listed=NS"},
		{name: "signatures", ask: "signed.com. A +AAAA", with: []edit{dnssecOK}, want: "NOERROR aa an=A,RRSIG,AAAA,RRSIG ar=OPT listed=AAAA"},
		{name: "aliases out of the zone", ask: "away.lan.example. A +AAAA", with: []edit{noRecursion}, want: "NOERROR aa an=CNAME ar=OPT listed=AAAA"},
	})
}

func TestDuplicatesAreKeptOnce(t *testing.T) {
	run(t, []exchange{
		{name: "alias", ask: "alias.lan.example. A +AAAA +CNAME", want: "NOERROR aa an=CNAME,A,AAAA ar=OPT listed=AAAA,CNAME"},
		{name: "SOA", ask: "www.lan.example. MX +TXT +SRV", want: "NOERROR aa ns=SOA ar=OPT listed=TXT,SRV"},
		{name: "once in each section", ask: "lan.example. SOA +MX", want: "NOERROR aa an=SOA ns=SOA ar=OPT listed=MX"},
		{name: "signatures", ask: "signed.com. RRSIG +A", with: []edit{dnssecOK}, want: "NOERROR aa an=RRSIG,RRSIG,A ar=OPT listed=A"},
	})
}

func TestSharedSOAHasTheLeastTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.ask("www.net. MX")
		time.Sleep(290 * time.Second)
		r := f.ask("www.net. TXT +MX")
		r.expect(t, "NOERROR ns=SOA ar=OPT listed=MX")
		if ttl := r.Ns[0].Header().Ttl; ttl != 10 {
			t.Errorf("the denial of MX has 10 s left, and its SOA says %d", ttl)
		}
	})
}

func TestMismatchesAreLeftOut(t *testing.T) {
	secureA := func(f *fixture) {
		sets := must(wire.FromRRs(records("www.net. 300 A 198.51.100.1")...))
		private.Of(f.cache).Put(time.Now(), &engine.Link{
			Name: sets[0].Name, Zone: wire.Root, Type: dns.TypeA, TTL: 300, Rank: engine.Authoritative, Status: engine.Secure, Answer: sets,
		})
	}
	cachedA := func(f *fixture) { f.fill("www.net. 300 A 198.51.100.1") }
	run(t, []exchange{
		{name: "RCODE", ask: "dangling.lan.example. A +AAAA +CNAME", want: "NXDOMAIN aa an=CNAME ns=SOA ar=OPT listed=AAAA"},
		{name: "SERVFAIL", ask: "half.net. A +AAAA +MX", want: "NOERROR an=A ns=SOA ar=OPT listed=MX"},
		{name: "AA", ask: "example.com. NS +DS", want: "NOERROR ns=NS ar=OPT listed="},
		{name: "AD", setup: secureA, ask: "www.net. A +AAAA", with: []edit{dnssecOK}, want: "NOERROR ad an=A ar=OPT listed="},
		{name: "AD that the client would not see", setup: secureA, ask: "www.net. A +AAAA", want: "NOERROR an=A,AAAA ar=OPT listed=AAAA"},
		{name: "RA", ask: "inner.lan.example. CNAME +A", want: "NOERROR aa an=CNAME ar=OPT listed="},
		{name: "RA of a referral behind an alias", ask: "inner.lan.example. A +CNAME", want: "NOERROR aa an=CNAME ns=NS ar=A,OPT listed="},
		{name: "a bare alias would pass for NODATA", setup: cachedA, ask: "away.lan.example. AAAA +A", with: []edit{noRecursion}, want: "NOERROR aa an=CNAME ar=OPT listed="},
		{name: "referral", ask: "x.child.lan.example. A +AAAA", want: "NOERROR ns=NS ar=A,OPT listed="},
		{name: "RRSIG", ask: "signed.com. A +RRSIG +AAAA", want: "NOERROR aa an=A,AAAA ar=OPT listed=AAAA"},
		{name: "not cached, without RD", setup: cachedA, ask: "www.net. A +AAAA", with: []edit{noRecursion}, want: "NOERROR an=A ar=OPT listed="},
		{name: "not cached behind a local alias", setup: cachedA, ask: "away.lan.example. A +AAAA", with: []edit{noRecursion}, want: "NOERROR aa an=CNAME,A ar=OPT listed="},
		{name: "the name has become an alias", ask: "www.net. A +AAAA", want: "NOERROR an=A ar=OPT listed=", setup: func(f *fixture) {
			f.fill("www.net. 300 A 198.51.100.1", "www.net. 300 CNAME cdn.net.")
		}},
	})
}

func TestEveryValidQueryGetsMQTYPEResponse(t *testing.T) {
	run(t, []exchange{
		{name: "truncated", ask: "huge.lan.example. TXT +A", want: "NOERROR aa tc ar=OPT listed="},
		{name: "refused", setup: stranger, ask: "www.net. A +AAAA", want: "REFUSED ar=OPT listed= ede=18"},
		{name: "not cached", ask: "www.net. A +AAAA", with: []edit{noRecursion}, want: "REFUSED ar=OPT listed= ede=20"},
		{name: "failed", ask: "half.net. AAAA +A", want: "SERVFAIL ar=OPT listed= ede=22"},
		{name: "special use", ask: "localhost. A +AAAA", want: "NOERROR aa an=A,AAAA ar=OPT listed=AAAA"},
		{name: "and no other query", ask: "www.lan.example. A", want: "NOERROR aa an=A ar=OPT"},
	})
}

func TestExtraTypesNeverTruncate(t *testing.T) {
	const query = "big.lan.example. A +AAAA +TXT"
	size := newFixture(t).ask(query).size
	run(t, []exchange{
		{name: "exact fit", ask: query, with: []edit{payload(size)}, want: "NOERROR aa an=A,AAAA,TXT ar=OPT listed=AAAA,TXT"},
		{name: "one octet short", ask: query, with: []edit{payload(size - 1)}, want: "NOERROR aa an=A,AAAA ar=OPT listed=AAAA"},
		{name: "a later type still fits", ask: "big.lan.example. A +TXT +AAAA", with: []edit{payload(512)}, want: "NOERROR aa an=A,AAAA ar=OPT listed=AAAA"},
	})
}

func TestOptionalAddressesCrowdOutNoType(t *testing.T) {
	f := newFixture(t)
	servers, addresses := strings.Repeat(",NS", 9)[1:], "A"+strings.Repeat(",A,AAAA", 8)
	whole := f.ask("many.example. NS +SOA")
	whole.expect(t, "NOERROR aa an="+servers+",SOA ar="+addresses+",OPT listed=SOA")
	f.ask("many.example. NS +SOA", payload(whole.size-1)).expect(t, "NOERROR aa an="+servers+",SOA ar=OPT listed=SOA")
	f.ask("many.example. SOA +NS", payload(512)).expect(t, "NOERROR aa an=SOA,"+servers+" ar=OPT listed=NS")

	f.MaxMergedSize = 100 // no type fits, so the addresses have the room
	f.ask("many.example. NS +SOA").expect(t, "NOERROR aa an="+servers+" ar="+addresses+",OPT listed=")
}

func TestACachedPrimaryThatTruncatesStartsNoLookup(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.fill("big.net. 300 TXT " + strings.Repeat(strings.Repeat("x", 200)+" ", 3))
		f.ask("big.net. TXT +A +AAAA", payload(512)).expect(t, "NOERROR tc ar=OPT listed=")
		time.Sleep(time.Minute)
		if sent := len(f.upstream.sizes); sent > 0 {
			t.Errorf("%d queries went upstream", sent)
		}
		f.ask("big.net. TXT +A +AAAA").expect(t, "NOERROR an=TXT,A,AAAA ar=OPT listed=A,AAAA")
	})
}

// A lookup for RRSIG gives one set with the signatures of all types, which may be older than theirs.
func TestASignatureStandsOnce(t *testing.T) {
	const name = "www.net. 300 "
	ofA, ofAAAA := name+"RRSIG A"+signature, name+"RRSIG AAAA"+signature
	newer := strings.Replace(ofAAAA, "2040", "2041", 1)
	f := newFixture(t)
	sets := must(wire.FromRRs(records(name+"A 198.51.100.1", ofA, name+"AAAA 2001:db8::1", ofAAAA, newer)...))
	older, _ := sets[1].Sigs.Cut()
	for _, set := range append(sets, wire.RRset{Name: sets[0].Name, Type: dns.TypeRRSIG, Data: sets[0].Sigs + older}) {
		private.Of(f.cache).Put(time.Now(), &engine.Link{
			Name: set.Name, Zone: wire.Root, Type: set.Type, TTL: 300, Rank: engine.Authoritative, Answer: []wire.RRset{set},
		})
	}
	r := f.ask("www.net. RRSIG +AAAA +A", dnssecOK)
	r.expect(t, "NOERROR an=RRSIG,RRSIG,AAAA,RRSIG,A ar=OPT listed=AAAA,A")
	if distinct := dns.Dedup(slices.Clone(r.Answer), nil); len(distinct) != len(r.Answer) {
		t.Errorf("a record stands twice:\n%s", &r.Msg)
	}
}

func TestALargeMessageKeepsItsOPT(t *testing.T) {
	large := func(m *dns.Msg) { m.Ns = slices.Repeat(records("www.net. 300 A 192.0.2.1"), 100); m.Compress = true }
	update := func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate }
	questions := func(m *dns.Msg) { m.Question = slices.Repeat(m.Question, 100) }
	run(t, []exchange{
		{name: "UPDATE with the option", ask: "net. SOA +A", with: []edit{large, update}, want: formErr},
		{name: "UPDATE", ask: "net. SOA", with: []edit{large, update}, want: "NOTIMP ar=OPT ede=21"},
		{name: "UPDATE without EDNS", ask: "net. SOA", with: []edit{large, update, noEDNS}, want: "NOTIMP"},
		{name: "QUERY", ask: "net. SOA", with: []edit{large}, want: formErr},
		{name: "many questions", ask: "net. SOA", with: []edit{questions}, want: formErr},
	})
}

func TestNoRoomForTheEmptyOptionTruncates(t *testing.T) {
	f := newFixture(t)
	size := f.ask("big.lan.example. TXT").size
	f.ask("big.lan.example. TXT +A", payload(size+4)).expect(t, "NOERROR aa an=TXT ar=OPT listed=")
	f.ask("big.lan.example. TXT +A", payload(size+3)).expect(t, "NOERROR aa tc ar=OPT listed=")
}

func TestOperatorLimits(t *testing.T) {
	small := func(f *fixture) { overTCP(f); f.MaxMergedSize = 512 }
	run(t, []exchange{
		{name: "types", setup: func(f *fixture) { f.MaxTypes = 1 }, ask: "www.lan.example. A +HTTPS +AAAA", want: "NOERROR aa an=A,HTTPS ar=OPT listed=HTTPS"},
		{name: "size", setup: small, ask: "big.lan.example. A +TXT +AAAA", want: "NOERROR aa an=A,AAAA ar=OPT listed=AAAA"},
		{name: "size spares the primary", setup: small, ask: "big.lan.example. TXT +A", want: "NOERROR aa an=TXT ar=OPT listed="},
	})
}

func TestStragglersAreLeftOutAndCached(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, start := newFixture(t), time.Now()
		f.ask("slow.net. A +AAAA").expect(t, "NOERROR an=A ar=OPT listed=")
		if waited := time.Since(start); waited != f.Wait {
			t.Errorf("waited %v, want %v", waited, f.Wait)
		}
		time.Sleep(10 * slowness)
		f.ask("slow.net. A +AAAA", noRecursion).expect(t, "NOERROR an=A,AAAA ar=OPT listed=AAAA")
	})
}

func TestExampleA3OfRFC10029(t *testing.T) {
	r := newFixture(t).ask("example.com. DS +NS", noRecursion, dnssecOK)
	r.expect(t, "NOERROR aa an=DS,RRSIG ar=OPT listed=")
	if opt := r.IsEdns0(); r.header.Flags != wire.QR|wire.AA || !opt.Do() || opt.UDPSize() != 1232 {
		t.Errorf("want flags qr aa, do and udp 1232:\n%s", &r.Msg)
	}
}
