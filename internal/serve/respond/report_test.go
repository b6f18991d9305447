package respond

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/engine"
)

// reports keeps all that it is told. Their names and types are not to be read.
type reports []Report

func (r *reports) Record(report *Report) { *r = append(*r, *report) }

func (f *fixture) record() *reports {
	r := new(reports)
	f.Replies = r
	return r
}

func (r *reports) only(t *testing.T) Report {
	t.Helper()
	if len(*r) != 1 {
		t.Fatalf("want one report, got %+v", *r)
	}
	return (*r)[0]
}

func describeFates(r *Report) string {
	var words []string
	for fate := range FateCount {
		if n := r.Extra[fate]; n != 0 {
			words = append(words, fmt.Sprint(fate, "=", n))
		}
	}
	return strings.Join(words, " ")
}

func TestEveryExtraTypeIsReportedWithItsFate(t *testing.T) {
	cases := []exchange{
		{name: "none", ask: localName},
		{name: "invalid option", ask: localName + " +AAAA +AAAA"},
		{name: "merged", ask: "www.net. A +AAAA +HTTPS", want: "merged=2"},
		{name: "limit", setup: func(f *fixture) { f.MaxTypes = 1 }, ask: localName + " +AAAA +MX +RRSIG", want: "merged=1 limit=2"},
		{name: "RRSIG", ask: "signed.com. A +RRSIG +AAAA", want: "merged=1 rrsig=1"},
		{name: "late", ask: "slow.net. A +AAAA", want: "late=1"},
		{name: "it failed", ask: "half.net. A +AAAA +MX", want: "merged=1 failed=1"},
		{name: "the primary failed", ask: "half.net. AAAA +A", want: "failed=1"},
		{name: "refused", setup: stranger, ask: localName + " +AAAA +MX", want: "failed=2"},
		{name: "RCODE", ask: "dangling.lan.example. A +AAAA +CNAME", want: "merged=1 mismatch=1"},
		{name: "RA", ask: "inner.lan.example. A +CNAME", want: "mismatch=1"},
		{name: "referral", ask: "x.child.lan.example. A +AAAA", want: "incomplete=1"},
		{name: "the name has become an alias", ask: "www.net. A +AAAA", want: "conflict=1", setup: func(f *fixture) {
			f.fill("www.net. 300 A 198.51.100.1", "www.net. 300 CNAME cdn.net.")
		}},
		{name: "size", ask: "big.lan.example. A +TXT +AAAA", with: []edit{payload(512)}, want: "merged=1 size=1"},
		{name: "truncated", ask: "huge.lan.example. TXT +A", want: "truncated=1"},
		{name: "policy", setup: func(f *fixture) { f.Policy = &rule{Policy: f.Policy, verdict: engine.Drop} }, ask: "www.net. A +AAAA", want: "policy=1"},
		{name: "rate limit", setup: func(f *fixture) { allowOneReply(f); f.ask(localName) }, ask: localName + " +AAAA", want: "rate_limit=1"},
	}
	var all string
	for _, c := range cases {
		all += " " + c.want
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f := newFixture(t)
				if c.setup != nil {
					c.setup(f)
				}
				reports := f.record()
				f.send(packetOf(c.ask, c.with...))
				if r := reports.only(t); describeFates(&r) != c.want {
					t.Errorf("got %q, want %q", describeFates(&r), c.want)
				}
				time.Sleep(time.Minute) // for the stragglers
			})
		})
	}
	for fate := range FateCount {
		if !strings.Contains(all, " "+fate.String()+"=") {
			t.Errorf("no case has fate %d, %q", fate, fate)
		}
	}
}

func TestOnlyAMissReportsAWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		for _, want := range []time.Duration{slowness, 0} {
			reports := f.record()
			f.ask("slow.net. AAAA")
			if r := reports.only(t); r.Took != want || r.Waited != (want > 0) || r.Client.String() != f.client {
				t.Errorf("want a wait of %v, got %+v", want, r)
			}
		}
		time.Sleep(slowness) // for the resend
	})
}

func TestWithheldRepliesAreReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		allowOneReply(f)
		for _, want := range []Delivery{Sent, Dropped, Slipped} {
			reports := f.record()
			f.send(packetOf(localName))
			if got := reports.only(t).Delivery; got != want {
				t.Errorf("got delivery %d, want %d", got, want)
			}
		}
	})
}

func TestAPanicIsReportedOnce(t *testing.T) {
	f := newFixture(t)
	reports := f.record()
	f.Resolver = nil
	f.ask("www.net. A")
	if r := reports.only(t); r.Rcode != dns.RcodeServerFailure || r.Cause.Reason != ede.Internal {
		t.Errorf("got %+v", r)
	}
}
