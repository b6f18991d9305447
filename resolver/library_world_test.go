package resolver_test

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/serve/server"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/resolver"
)

// A smallWorld is a signed tree in memory, and a Resolver that trusts its root.
type smallWorld struct {
	*resolver.Resolver
	hierarchy.Log
}

// newSmallWorld has servers that ignore MQTYPE and drop the queries for the given types,
// or, if there are none, servers that merge.
func newSmallWorld(t *testing.T, dropped ...uint16) *smallWorld {
	t.Helper()
	text := `
		www    A     192.0.2.80
		www    AAAA  2001:db8::80
		www    HTTPS 1 .
		v4     A     192.0.2.4
		alias  CNAME www
		*.wild CNAME v4
		bad    DS    1 13 2 ` + strings.Repeat("ab", 32) + "\n"
	var hops string // in another zone, since a server would give up on so long a chain of its own
	for i := range 20 {
		text += fmt.Sprintf("big TXT %0100d\nchain%[1]d CNAME hop%[1]d.\n", i)
		hops += fmt.Sprintf("hop%d CNAME chain%d.example.\n", i, i+1)
	}
	tree, err := hierarchy.New(
		hierarchy.Zone{Name: ".", Servers: "192.0.2.1", Signing: hierarchy.NSEC, Text: hops},
		hierarchy.Zone{Name: "example.", Servers: "192.0.2.2", Signing: hierarchy.NSEC, Text: text},
		hierarchy.Zone{Name: "bad.example.", Servers: "192.0.2.3", Signing: hierarchy.NSEC, Text: "@ A 192.0.2.66"},
		hierarchy.Zone{Name: "gone.example.", Servers: "192.0.2.9"})
	noError(t, err)
	network := hierarchy.InMemory()
	t.Cleanup(func() {
		network.Close()
		time.Sleep(time.Minute) // a bubble must outlive the priming, which nobody waits for
	})
	for addr, host := range tree.Servers() {
		for _, qtype := range dropped {
			host = droppingType(qtype, hierarchy.Ordinary(host))
		}
		if addr != netip.MustParseAddr("192.0.2.9") {
			noError(t, network.Attach(addr, host))
		}
	}
	hints, err := hierarchy.Records(tree.Hints(), wire.Root)
	noError(t, err)
	w := new(smallWorld)
	udp, tcp := w.Watch(network)
	w.Resolver, err = resolver.New(resolver.Config{
		Upstream: iterate.Config{Hints: hints, UDP: udp, TCP: tcp},
		DNSSEC:   resolver.DNSSEC{Anchors: []dns.RR{hierarchy.KSK(".").DS()}},
	})
	noError(t, err)
	t.Cleanup(w.Close)
	return w
}

func droppingType(qtype uint16, next hierarchy.Host) hierarchy.Host {
	return func(ctx context.Context, request server.Request, send func([]byte)) {
		var query wire.Query
		if query.Parse(request.Packet) == nil && query.Type != qtype {
			next(ctx, request, send)
		}
	}
}

// asked returns the queries that were sent for a name.
func (w *smallWorld) asked(name string) (queries []string) {
	for _, x := range w.Exchanges() {
		if x.Name == wire.MustName(name) {
			queries = append(queries, x.Asked())
		}
	}
	return queries
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
