package respond

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/serve/cookie"
	"github.com/resolverd/resolverd/internal/serve/ratelimit"
)

const localName = "www.lan.example. A"

var clientCookie = []byte("a client")

func withCookie(data []byte) edit { return option(dns.EDNS0COOKIE, data...) }
func noQuestion(m *dns.Msg)       { m.Question = nil }

// freshCookie is what a reply must carry now.
func (f *fixture) freshCookie() []byte {
	o := f.CookieSecret.Issue(clientCookie, f.request(nil).Client.Addr(), time.Now())
	return o[:]
}

// withFresh puts the fresh cookie in place of the word COOKIE in a summary.
func (f *fixture) withFresh(summary string) string {
	return strings.Replace(summary, " COOKIE", " "+describeOption(dns.EDNS0COOKIE, f.freshCookie()), 1)
}

func TestCookies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		first, valid, forged := withCookie(clientCookie), withCookie(f.freshCookie()), withCookie([]byte("a client, and no more"))
		time.Sleep(time.Minute)
		for _, e := range []exchange{
			{name: "§5.2.3: a client cookie", ask: localName, with: []edit{first}, want: "NOERROR aa an=A ar=OPT COOKIE"},
			{name: "§5.2.4: an invalid one", ask: localName, with: []edit{forged}, want: "NOERROR aa an=A ar=OPT COOKIE"},
			{name: "§5.2.5: a valid one", ask: "www.net. A", with: []edit{valid}, want: "NOERROR an=A ar=OPT COOKIE"},
			{name: "§5.2: only the first counts", ask: localName, with: []edit{first, withCookie(nil)}, want: "NOERROR aa an=A ar=OPT COOKIE"},
			{name: "truncated", ask: "huge.lan.example. TXT", with: []edit{first}, want: "NOERROR aa tc ar=OPT COOKIE"},
			{name: "failed", ask: "lan.example. AXFR", with: []edit{first}, want: "NOTIMP ar=OPT COOKIE ede=21"},
			{name: "§5.4: asking for one", ask: localName, with: []edit{noQuestion, first}, want: "NOERROR ar=OPT COOKIE"},
			{name: "§5.4: confirming one", ask: localName, with: []edit{noQuestion, valid}, want: "NOERROR ar=OPT COOKIE"},
			{name: "§5.4: an invalid one", ask: localName, with: []edit{noQuestion, forged}, want: "BADCOOKIE ar=OPT COOKIE"},
		} {
			if got, want := f.ask(e.ask, e.with...).String(), f.withFresh(e.want); got != want {
				t.Errorf("RFC 7873 %s: got %s, want %s", e.name, got, want)
			}
		}
	})
}

func TestCookieLengths(t *testing.T) {
	f := newFixture(t)
	for length, want := range map[int]int{0: 1, 7: 1, 8: 0, 9: 1, 15: 1, 16: 0, 40: 0, 41: 1} {
		if r := f.ask(localName+" +AAAA", withCookie(make([]byte, length))); r.Rcode != want || !strings.Contains(r.String(), "listed=") {
			t.Errorf("%d octets: %s", length, r)
		}
	}
}

func TestTheCookieCountsTowardTheSize(t *testing.T) {
	const big = "big.lan.example. TXT"
	f := newFixture(t)
	size := f.ask(big, withCookie(clientCookie)).size
	if f.ask(big, withCookie(clientCookie), payload(size)).Truncated || !f.ask(big, withCookie(clientCookie), payload(size-1)).Truncated {
		t.Errorf("a reply of %d octets is not truncated at just that size", size)
	}
}

// allowOneReply lets the next reply spend the client's allowance.
func allowOneReply(f *fixture) { f.RateLimit = ratelimit.New(ratelimit.MinCost, ratelimit.MinCost) }

func TestRateLimitDropsAndSlipsByTurns(t *testing.T) {
	for query, slipped := range map[string]string{
		localName + " +AAAA": "NOERROR tc ar=OPT listed= COOKIE",
		"%d.net. A":          "NOERROR tc ar=OPT COOKIE",
		"lan.example. OPT":   "FORMERR tc ar=OPT COOKIE",
	} {
		synctest.Test(t, func(t *testing.T) {
			f := newFixture(t)
			allowOneReply(f)
			for i := range 5 {
				packet := packetOf(strings.Replace(query, "%d", fmt.Sprint(i), 1), withCookie(clientCookie))
				switch raw := f.send(packet); {
				case (raw == nil) != (i%2 == 1):
					t.Fatalf("%s: reply %d is %x", query, i, raw)
				case i > 0 && raw != nil:
					readReply(raw).expect(t, f.withFresh(slipped))
				}
			}
			if len(f.upstream.sizes) > 1 {
				t.Errorf("a limited client started lookups: %d", len(f.upstream.sizes)-1)
			}
		})
	}
}

func TestRateLimitCoversLookupsUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		allowOneReply(f)
		pending := f.wait(t, "www.net. A")
		f.ask(localName)
		if reply := pending(nil); reply != nil {
			t.Errorf("got %s", readReply(reply))
		}
	})
}

func TestProvenSourcesAreNotRateLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		allowOneReply(f)
		f.ask(localName)
		f.ask(localName, withCookie(f.freshCookie())).expect(t, f.withFresh("NOERROR aa an=A ar=OPT COOKIE"))
		if f.send(packetOf(localName, withCookie(bytes.Repeat(clientCookie, 3)))) != nil {
			t.Error("an invalid cookie is exempt")
		}
		overTCP(f)
		f.ask(localName).expect(t, "NOERROR aa an=A ar=OPT")
	})
}

func TestCookiesAndRateLimitAllocateNothing(t *testing.T) {
	f := newFixture(t)
	f.RateLimit = ratelimit.New(1024, 10*1024)
	request, buf := f.request(packetOf(localName, withCookie(make([]byte, len(cookie.Option{}))))), make([]byte, 0, 512)
	if allocs := testing.AllocsPerRun(100, func() { f.responder.Respond(buf, request) }); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func TestRejectionsHardlyAmplify(t *testing.T) {
	for client, bound := range map[string]float64{"203.0.113.1": 1.7, "192.0.2.1": 2.4} {
		f, worst := newFixture(t), 0.0
		f.client = client
		for _, query := range []string{". OPT", ". AXFR", ". NXNAME", ". A +A", ". ANY +A", "localhost. A"} {
			for _, change := range []edit{noEDNS, dnssecOK, noQuestion, withCookie(nil), withCookie(clientCookie)} {
				for packet := packetOf(query, change); len(packet) > 0; packet = packet[:len(packet)-1] {
					if raw := f.send(packet); raw != nil && readReply(raw).Rcode != dns.RcodeSuccess {
						worst = max(worst, float64(len(raw))/float64(len(packet)))
					}
				}
			}
		}
		if t.Logf("%s: %.2f", client, worst); worst > bound {
			t.Errorf("%s: factor %.2f exceeds %v", client, worst, bound)
		}
	}
}
