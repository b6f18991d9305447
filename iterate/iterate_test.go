package iterate_test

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
)

// exchanger is a network of one function.
type exchanger func(ctx context.Context)

func (e exchanger) Exchange(ctx context.Context, _ netip.AddrPort, _ []byte, _ time.Time, _ func([]byte) bool) error {
	e(ctx)
	return os.ErrDeadlineExceeded
}

func forwardingVia(t *testing.T, via exchanger) *iterate.Iterator {
	it, err := iterate.New(iterate.Config{Forward: []iterate.Forward{{Zone: ".", Servers: []iterate.Forwarder{{Via: via}}}}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return it
}

func TestLookupRefusesWhatCannotBeAsked(t *testing.T) {
	it := forwardingVia(t, func(context.Context) { t.Error("a query was sent") })
	for name, types := range map[string][]uint16{"a..b": {dns.TypeA}, "none.example": nil, "meta.example": {dns.TypeA, dns.TypeAXFR}} {
		if records, err := it.Lookup(t.Context(), name, types...); err == nil {
			t.Errorf("%s %v: got %v", name, types, records)
		}
	}
}

func TestLookupEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		_, err := forwardingVia(t, func(ctx context.Context) { <-ctx.Done() }).Lookup(ctx, "www.example", dns.TypeA, dns.TypeAAAA)
		if !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}
