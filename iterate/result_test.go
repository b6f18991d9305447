package iterate_test

import (
	"context"
	"errors"
	"net"
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/iterate"
)

func TestLookupEachTellsNXDOMAINFromNODATA(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tree, err := hierarchy.New(hierarchy.Zone{Name: ".", Servers: "192.0.2.1", Text: "www A 192.0.2.80"})
		if err != nil {
			t.Fatal(err)
		}
		network := hierarchy.InMemory()
		defer network.Close()
		defer synctest.Wait() // for the priming, which on a closed network would outlast the bubble
		hints, err := hierarchy.Records(tree.Hints(), wire.Root)
		for addr, host := range tree.Servers() {
			err = errors.Join(err, network.Attach(addr, host))
		}
		it, failed := iterate.New(iterate.Config{Hints: hints, UDP: network.UDP(), TCP: network.TCP()}, nil)
		if err != nil || failed != nil {
			t.Fatal(err, failed)
		}
		for name, want := range map[string]struct{ rcode, addresses int }{"www": {dns.RcodeSuccess, 1}, "nowhere": {dns.RcodeNameError, 0}} {
			got, err := it.LookupEach(t.Context(), name, dns.TypeAAAA, dns.TypeA)
			if err != nil || got[0].Rcode != want.rcode || got[1].Rcode != want.rcode || got[0].Records != nil || len(got[1].Records) != want.addresses {
				t.Errorf("%s: got %v, %v", name, got, err)
			}
		}
	})
}

func TestSilenceIsUnreachableAndATimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		it := forwardingVia(t, func(ctx context.Context) { <-ctx.Done() })
		_, err := it.Lookup(ctx, "www.example", dns.TypeA)
		results, joined := it.LookupEach(ctx, "www.example", dns.TypeA)
		for _, err := range []error{err, joined, results[0].Err} {
			failed, ok := errors.AsType[*net.DNSError](err)
			extended, _ := iterate.ExtendedError(err)
			if !ok || !failed.IsTimeout || !errors.Is(err, iterate.ErrUnreachable) || extended.InfoCode != dns.ExtendedErrorCodeNoReachableAuthority {
				t.Errorf("got %v: %#v", err, failed)
			}
		}
	})
}
