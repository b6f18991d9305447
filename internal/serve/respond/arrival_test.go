package respond

import (
	"net/netip"
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/serve/server"
)

func TestRepliesHonourHowTheQueryCame(t *testing.T) {
	keepalive := []edit{option(dns.EDNS0TCPKEEPALIVE)}
	arriving := func(set func(*server.Request)) func(*fixture) { return func(f *fixture) { f.arrival = set } }
	connection := arriving(func(r *server.Request) { r.Transport, r.Connected, r.Keepalive = server.TCP, true, 300 })
	stopping := arriving(func(r *server.Request) { r.Stopping = true })
	run(t, []exchange{
		{name: "RFC 7828 §3.3.2: the idle timeout is told", setup: connection, ask: localName, with: keepalive, want: "NOERROR aa an=A ar=OPT option11=012c"},
		{name: "after a lookup too", setup: connection, ask: "www.net. A", with: keepalive, want: "NOERROR an=A ar=OPT option11=012c"},
		{name: "only to a client that asks", setup: connection, ask: localName, want: "NOERROR aa an=A ar=OPT"},
		{name: "RFC 7828 §3.3.1: the option is ignored over UDP", ask: localName, with: keepalive, want: "NOERROR aa an=A ar=OPT"},
		{
			name:  "a query relayed in a datagram gets no more than one holds",
			setup: arriving(func(r *server.Request) { r.Transport, r.Relayed = server.TCP, true }),
			ask:   "huge.lan.example. TXT", want: "NOERROR aa tc ar=OPT",
		},
		{name: "a stopping server answers what it knows", setup: stopping, ask: localName, want: "NOERROR aa an=A ar=OPT"},
		{name: "and refuses the rest", setup: stopping, ask: "www.net. A", want: "REFUSED ar=OPT ede=14"},
	})
}

func TestALimitedDatagramRelayedOverAConnectionIsAlwaysTruncated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.arrival = func(r *server.Request) { r.Relayed, r.Connected = true, true }
		allowOneReply(f)
		f.ask(localName)
		for range 3 {
			f.ask(localName).expect(t, "NOERROR tc ar=OPT")
		}
	})
}

func TestAnExemptNetworkHasOnlyTheLimitsOfAll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		allowOneReply(f)
		f.MaxQueries, f.MaxClientQueries, f.Exempt = 2, 1, server.Networks{netip.MustParsePrefix(f.client + "/32")}
		for range 3 {
			f.ask(localName).expect(t, "NOERROR aa an=A ar=OPT")
		}
		f.wait(t, "a.net. A")
		f.wait(t, "b.net. A")
		f.ask("c.net. A +AAAA").expectFailure(t, errQueryLimit)
		f.client = "192.0.2.201" // whose /24 has not paid for its exempt neighbour
		f.ask(localName).expect(t, "NOERROR aa an=A ar=OPT")
	})
}
