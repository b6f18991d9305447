package resolver_test

import (
	"context"
	"net/netip"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/hooks"
	"github.com/resolverd/resolverd/internal/sys/private"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/resolver"
)

// A fleet is the shared cache of some resolvers, and their forwarder, whose records last 300 s.
type fleet struct {
	*testing.T
	links               *cache.Cache
	older               []engine.Link // come before the links, whatever the type
	gets, puts, queries atomic.Int32
}

func (f *fleet) Get(_ context.Context, name wire.Name, types []uint16) (links []engine.Link) {
	f.gets.Add(1)
	links = append(links, f.older...)
	for _, qtype := range types {
		if link, ok := private.Of(f.links).Get(time.Now(), engine.Key{Name: name, Type: qtype}, engine.Room{}); ok {
			links = append(links, link)
		}
	}
	return links
}

func (f *fleet) Put(now time.Time, link *engine.Link) {
	f.puts.Add(1)
	private.Of(f.links).Put(now, link)
}

func (f *fleet) Exchange(_ context.Context, _ netip.AddrPort, packet []byte, _ time.Time, accept func([]byte) bool) error {
	f.queries.Add(1)
	var query dns.Msg
	if err := query.Unpack(packet); err != nil {
		return err
	}
	reply, q := new(dns.Msg).SetRcode(&query, dns.RcodeServerFailure), query.Question[0]
	reply.RecursionAvailable = true
	if data, ok := map[uint16]string{dns.TypeA: "A 192.0.2.1", dns.TypeAAAA: "AAAA 2001:db8::1", dns.TypeTXT: "TXT hi"}[q.Qtype]; ok {
		rr, _ := dns.NewRR(q.Name + " 300 " + data)
		reply.Rcode, reply.Answer = dns.RcodeSuccess, []dns.RR{rr}
	}
	packet, err := reply.Pack()
	accept(packet)
	return err
}

func (f *fleet) node() *resolver.Resolver {
	forward := []iterate.Forward{{Zone: ".", Servers: []iterate.Forwarder{{Addr: netip.MustParseAddrPort("192.0.2.53:53")}}}}
	config := resolver.Config{Upstream: iterate.Config{Forward: forward, UDP: f, TCP: f, NoMQTYPE: true}, DNSSEC: resolver.DNSSEC{Off: true}}
	private.Set(&config, hooks.Set{Shared: f})
	r, err := resolver.New(config)
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(r.Close)
	return r
}

// A cost is what a request and any refresh took, with the TTL of the first answer.
type cost struct {
	gets, puts, queries int32
	ttl                 uint32
}

func (f *fleet) ask(r *resolver.Resolver, want cost, types ...uint16) {
	f.Helper()
	results, err := r.Resolve(f.Context(), "www.example", types...)
	if err != nil {
		f.Fatal(err)
	}
	synctest.Wait()
	if got := (cost{f.gets.Swap(0), f.puts.Swap(0), f.queries.Swap(0), results[0].Records[0].Header().Ttl}); got != want {
		f.Errorf("%v: got %+v, want %+v", types, got, want)
	}
}

func withFleet(t *testing.T, test func(f *fleet, a, b *resolver.Resolver)) {
	synctest.Test(t, func(t *testing.T) {
		f := &fleet{T: t, links: cache.New(1 << 20)}
		test(f, f.node(), f.node())
	})
}

func TestOnlyWhatNoPeerHasIsLookedUp(t *testing.T) {
	withFleet(t, func(f *fleet, a, b *resolver.Resolver) {
		f.ask(a, cost{gets: 1, puts: 2, queries: 2, ttl: 300}, dns.TypeA, dns.TypeAAAA)
		time.Sleep(100 * time.Second)
		f.ask(b, cost{gets: 1, puts: 1, queries: 1, ttl: 200}, dns.TypeA, dns.TypeTXT)
		f.ask(b, cost{ttl: 200}, dns.TypeAAAA) // it came as a companion
		f.ask(a, cost{gets: 1, ttl: 300}, dns.TypeTXT)
	})
}

func TestOneNodeRefreshesForAll(t *testing.T) {
	withFleet(t, func(f *fleet, a, b *resolver.Resolver) {
		f.ask(a, cost{gets: 1, puts: 1, queries: 1, ttl: 300}, dns.TypeA)
		f.ask(b, cost{gets: 1, ttl: 300}, dns.TypeA)
		time.Sleep(280 * time.Second)
		f.ask(a, cost{gets: 1, puts: 1, queries: 1, ttl: 20}, dns.TypeA)
		f.ask(b, cost{gets: 1, ttl: 20}, dns.TypeA)
		f.ask(b, cost{ttl: 300}, dns.TypeA)
	})
}

func TestAFailureIsNotShared(t *testing.T) {
	withFleet(t, func(f *fleet, a, _ *resolver.Resolver) {
		if _, err := a.Resolve(f.Context(), "www.example", dns.TypeMX); err == nil || f.puts.Load() != 0 {
			f.Errorf("got %v, and %d links were shared", err, f.puts.Load())
		}
	})
}

func TestAnOlderNameErrorDoesNotHideNewerData(t *testing.T) {
	for _, denied := range []uint16{dns.TypeA, dns.TypeMX} {
		withFleet(t, func(f *fleet, a, b *resolver.Resolver) {
			f.ask(a, cost{gets: 1, puts: 1, queries: 1, ttl: 300}, dns.TypeA)
			f.older = []engine.Link{{
				Name: wire.MustName("www.example."), Zone: wire.Root, Type: denied,
				Kind: engine.NameError, Rank: engine.NonAuthoritative, TTL: 3000, Lifetime: 3600,
			}}
			f.ask(b, cost{gets: 1, ttl: 300}, dns.TypeA)
			f.ask(a, cost{gets: 1, puts: 1, queries: 1, ttl: 300}, dns.TypeTXT)
			f.ask(a, cost{ttl: 300}, dns.TypeA)
		})
	}
}
