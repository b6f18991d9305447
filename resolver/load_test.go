package resolver_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	tb "github.com/resolverd/resolverd/internal/lab/testbed"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/resolver"
)

// clients returns n queries, each from an address of its own.
func clients(n int, step func(i int) tb.Step) []tb.Step {
	steps := make([]tb.Step, n)
	for i := range steps {
		steps[i] = step(i)
		steps[i].From = fmt.Sprintf("127.1.%d.%d", i/256, i%256)
	}
	return steps
}

func TestLoadIsShed(t *testing.T) {
	flood := func(i int) tb.Step { return bogus(fmt.Sprintf("r%d.org. A", i), "22") }
	shed := func(after time.Duration, ask, cause string) tb.Step {
		return tb.Step{After: after, Ask: ask, Rcode: "SERVFAIL", EDE: "0 " + cause, Within: 1}
	}
	hit, miss := tb.Step{After: 1500 * time.Millisecond, Ask: askA, Within: 1}, tb.Step{After: 1500 * time.Millisecond, Ask: "alias.example. MX"}
	deadZone := func(name, config string, queries int, crowd []tb.Step, others ...tb.Step) tb.Scenario {
		return tb.Scenario{
			Name: name, Zone: minuteZone, Config: plain + config, Zones: []hierarchy.Zone{{Name: "org.", Servers: subServer, Text: "* A 192.0.2.90"}},
			Steps: []tb.Step{{Ask: askA}, {Ask: "org. SOA"}},
			Then: func(b *tb.Env) {
				before := reached(b, subServer)
				b.SetFault(subServer, tb.Drop)
				b.Together("", append(crowd, others...)...)
				if n := reached(b, subServer) - before; n > queries {
					b.Errorf("the dead server got %d queries, want at most %d", n, queries)
				}
				b.SetFault(subServer, nil)
				b.Play(tb.Step{After: 10 * time.Second, Ask: "new.org. A"}, tb.Step{Ask: "r0.org. A"})
			},
		}
	}
	// A question is sent 7 times, of which 4 before the server counts as silent. From then on all share 10 resends a second.
	const tries, early, paced = 7, 4, 50
	displaced := func(i int) tb.Step {
		if i == 0 {
			return tb.Step{Ask: "r0.org. A", Rcode: "SERVFAIL", EDE: "0 servers of org."}
		}
		return tb.Step{After: 1, Ask: flood(i).Ask, Rcode: "SERVFAIL", EDE: "22"}
	}
	newcomer := func(after time.Duration) tb.Step {
		return tb.Step{After: after, Ask: "new.org. A", Rcode: "SERVFAIL", EDE: "22"}
	}
	tb.Run(t,
		deadZone("lookups", "[limits]\nlookups = 8", 8*tries, clients(8, flood), hit, shed(time.Second, "new.org. A", "too many lookups")),
		deadZone("questions to one zone", "", 512*early+paced, clients(512, flood), hit, miss, shed(tb.RTT, "new.org. A", "servers of org.")),
		deadZone("the oldest gives way after a second", "", 513*early+paced, clients(512, displaced), newcomer(1100*time.Millisecond)),
		deadZone("fewer once it has stalled", "", 65*early+paced, clients(64, displaced), hit, miss, newcomer(2600*time.Millisecond)),
		deadZone("waiters", "", tries, clients(1024, func(int) tb.Step { return flood(0) }), hit, miss, shed(time.Second, "r0.org. A", "too many clients")),
	)
}

// An exchangeFunc is an iterate.Exchanger.
type exchangeFunc func(context.Context, netip.AddrPort, []byte, time.Time, func([]byte) bool) error

func (f exchangeFunc) Exchange(ctx context.Context, to netip.AddrPort, query []byte, deadline time.Time, accept func([]byte) bool) error {
	return f(ctx, to, query, deadline, accept)
}

func check(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

// embedded returns a resolver in a signed tree that is in memory.
func embedded(t *testing.T, adjust func(*resolver.Config)) *resolver.Resolver {
	built, err := hierarchy.New(hierarchy.Zone{Name: ".", Servers: tb.Root, Signing: hierarchy.NSEC},
		hierarchy.Zone{Name: "example.", Servers: tb.Example, Signing: hierarchy.NSEC, Text: minuteZone})
	check(t, err)
	network := hierarchy.InMemory()
	for addr, host := range built.Servers() {
		check(t, network.Attach(addr, host))
	}
	config := resolver.Config{Upstream: iterate.Config{UDP: network.UDP(), TCP: network.TCP()}}
	config.Upstream.Hints, err = hierarchy.Records(built.Hints(), wire.Root)
	check(t, err)
	config.DNSSEC.Anchors = []dns.RR{hierarchy.KSK(".").DS()}
	adjust(&config)
	r, err := resolver.New(config)
	check(t, err)
	t.Cleanup(func() { r.Close(); network.Close(); time.Sleep(time.Minute) })
	return r
}

func hasReason(err error, reason ede.Reason) bool {
	cause, ok := errors.AsType[ede.Error](err)
	return ok && cause.Reason == reason
}

func TestSocketsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var open, refused atomic.Int32
		r := embedded(t, func(c *resolver.Config) {
			c.MaxLookups, c.Upstream.NoMQTYPE = 5000, true
			c.Upstream.Forward = []iterate.Forward{{Zone: "org.", Servers: []iterate.Forwarder{{
				Addr: netip.MustParseAddrPort(relay + ":53"),
				Via: exchangeFunc(func(_ context.Context, _ netip.AddrPort, _ []byte, deadline time.Time, _ func([]byte) bool) error {
					open.Add(1)
					defer open.Add(-1)
					time.Sleep(time.Until(deadline))
					return os.ErrDeadlineExceeded
				}),
			}}}}
		})
		var crowd sync.WaitGroup
		for i := range 1050 {
			crowd.Go(func() {
				results, _ := r.Resolve(t.Context(), fmt.Sprintf("r%d.org.", i), dns.TypeA, dns.TypeAAAA, dns.TypeMX, dns.TypeTXT)
				for _, result := range results {
					if hasReason(result.Err, ede.SocketLimit) {
						refused.Add(1)
					}
				}
			})
		}
		if synctest.Wait(); open.Load() != 4096 {
			t.Errorf("%d exchanges are under way, want 4096", open.Load())
		}
		if crowd.Wait(); refused.Load() < 4*1050-4096 {
			t.Errorf("only %d failures name the limit", refused.Load())
		}
		_, err := r.Resolve(t.Context(), "www.example.", dns.TypeA)
		check(t, err)
	})
}

func TestAPanicFailsOneQuery(t *testing.T) {
	for name, plant := range map[string]func(*resolver.Config, *atomic.Bool){
		"in an Exchanger": func(c *resolver.Config, armed *atomic.Bool) {
			udp := c.Upstream.UDP
			c.Upstream.UDP = exchangeFunc(func(ctx context.Context, to netip.AddrPort, query []byte, deadline time.Time, accept func([]byte) bool) error {
				if armed.Load() {
					panic("a bug")
				}
				return udp.Exchange(ctx, to, query, deadline, accept)
			})
		},
		"in validation": func(c *resolver.Config, armed *atomic.Bool) {
			c.Upstream.Now = func() time.Time {
				if armed.Load() && bytes.Contains(debug.Stack(), []byte("validation.verify(")) {
					panic("a bug")
				}
				return time.Now()
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var armed atomic.Bool
				// With room for one lookup, a flight that is left behind would fail the next.
				r := embedded(t, func(c *resolver.Config) { c.MaxLookups = 1; plant(c, &armed) })
				armed.Store(true)
				for range runtime.GOMAXPROCS(0) + 1 { // more often than there are turns to verify
					if _, err := r.Resolve(t.Context(), "www.example.", dns.TypeA, dns.TypeMX); !hasReason(err, ede.Internal) {
						t.Errorf("got %v, want an internal error", err)
					}
					synctest.Wait()
				}
				armed.Store(false)
				if results, err := r.Resolve(t.Context(), "www.example.", dns.TypeA); err != nil || !results[0].Secure {
					t.Errorf("afterwards: got %v, %v", results, err)
				}
			})
		})
	}
}
