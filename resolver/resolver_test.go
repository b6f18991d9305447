package resolver_test

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/resolver"
)

// silence is a network in which nothing replies.
type silence struct{}

func (silence) Exchange(ctx context.Context, _ netip.AddrPort, _ []byte, _ time.Time, _ func([]byte) bool) error {
	<-ctx.Done()
	return os.ErrDeadlineExceeded
}

func unanswered(t *testing.T) *resolver.Resolver {
	nobody := []iterate.Forwarder{{Addr: netip.MustParseAddrPort("192.0.2.53:53")}}
	r, err := resolver.New(resolver.Config{Upstream: iterate.Config{
		Forward: []iterate.Forward{{Zone: ".", Servers: nobody}}, UDP: silence{}, TCP: silence{},
	}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

func TestResolveRefusesWhatCannotBeAsked(t *testing.T) {
	r := unanswered(t)
	for name, types := range map[string][]uint16{
		"a..b": {dns.TypeA}, "none.example": nil, "twice.example": {dns.TypeA, dns.TypeA}, "meta.example": {dns.TypeAXFR},
	} {
		if results, err := r.Resolve(t.Context(), name, types...); err == nil || results != nil {
			t.Errorf("%s %v: got %v, %v", name, types, results, err)
		}
	}
}

func TestNewRefusesWhatCannotWork(t *testing.T) {
	forwardTo := func(addr netip.AddrPort) resolver.Config {
		return resolver.Config{Upstream: iterate.Config{Forward: []iterate.Forward{{Zone: ".", Servers: []iterate.Forwarder{{Addr: addr}}}}}}
	}
	for name, config := range map[string]resolver.Config{
		"a negative limit":            {MaxLookups: -1},
		"an empty list of anchors":    {DNSSEC: resolver.DNSSEC{Anchors: []dns.RR{}}},
		"a forwarder without address": forwardTo(netip.AddrPortFrom(netip.Addr{}, 53)),
		"a forwarder without port":    forwardTo(netip.MustParseAddrPort("192.0.2.53:0")),
	} {
		if _, err := resolver.New(config); err == nil {
			t.Errorf("%s is accepted", name)
		}
	}
}

// forbidden is a network that must not be used.
type forbidden struct{ *testing.T }

func (f forbidden) Exchange(_ context.Context, server netip.AddrPort, _ []byte, _ time.Time, _ func([]byte) bool) error {
	f.Errorf("a query was sent to %s", server)
	return os.ErrDeadlineExceeded
}

func TestAClosedResolverSendsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ns, _ := dns.NewRR(". NS root.test.")
		addr, _ := dns.NewRR("root.test. A 127.0.0.1")
		r, err := resolver.New(resolver.Config{Upstream: iterate.Config{Hints: []dns.RR{ns, addr}, UDP: forbidden{t}, TCP: forbidden{t}}})
		if err != nil {
			t.Fatal(err)
		}
		r.Close()
		if _, err := r.Resolve(t.Context(), "www.example", dns.TypeA, dns.TypeDS); err == nil {
			t.Error("no error")
		}
		time.Sleep(time.Minute)
	})
}

func TestResolveEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		_, err := unanswered(t).Resolve(ctx, "www.example", dns.TypeA, dns.TypeAAAA)
		if !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}
