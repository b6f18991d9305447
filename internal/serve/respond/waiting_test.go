package respond

import (
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// wait sends a query that must be left waiting for a lookup.
func (f *fixture) wait(t *testing.T, query string) server.Pending {
	t.Helper()
	raw, pending := f.responder.Respond(nil, f.request(packetOf(query)))
	if pending == nil {
		t.Fatalf("%s got %s at once", query, readReply(raw))
	}
	return pending
}

func (r reply) expectFailure(t *testing.T, want ede.Error) {
	t.Helper()
	r.expect(t, "SERVFAIL ar=OPT listed= ede=0")
	if data, _ := r.options.Get(dns.EDNS0EDE); len(data) < 2 || string(data[2:]) != want.Text {
		t.Errorf("the cause is %q, want %q", data, want.Text)
	}
}

func TestWaitingQueriesAreShedWhileHitsGoOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.MaxQueries, f.MaxClientQueries = 3, 2
		f.fill("hit.net. 300 A 198.51.100.1")
		first := f.wait(t, "a.net. A")
		f.wait(t, "b.net. A")
		f.ask("c.net. A +AAAA").expectFailure(t, errClientLimit)
		f.client = "192.0.2.201"
		f.wait(t, "c.net. A")
		f.ask("d.net. A +AAAA").expectFailure(t, errQueryLimit)
		f.ask("hit.net. A").expect(t, "NOERROR an=A ar=OPT")
		first(nil)
		f.ask("d.net. A").expect(t, "NOERROR an=A ar=OPT")
	})
}

func TestAPanicFailsOneQuery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, panics := newFixture(t), 0
		f.MaxQueries, f.Observe = 1, func(observe.Event) { panics++ }
		pending, working := f.wait(t, "www.net. A +AAAA"), f.Resolver
		f.Resolver = nil
		readReply(pending(nil)).expectFailure(t, observe.ErrPanic)
		f.ask("www.net. A +AAAA").expectFailure(t, observe.ErrPanic)
		f.Resolver = working
		f.ask("www.net. A +AAAA").expect(t, "NOERROR an=A,AAAA ar=OPT listed=AAAA")
		if panics != 2 {
			t.Errorf("%d panics were reported", panics)
		}
	})
}
