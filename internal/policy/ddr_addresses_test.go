package policy

import (
	"context"
	"net/netip"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// slowResolver answers from the policy and the addresses that it knows. Its lookups bring nothing.
type slowResolver struct {
	known   map[uint16]wire.Records
	lookups atomic.Int32
}

func (r *slowResolver) Cached(_ time.Time, req *engine.Request, answers []engine.Answer) bool {
	a := &answers[0]
	a.Reset(req.Types[0])
	if _, verdict := req.Policy.Answer(&req.Client, req.Name, a); verdict == engine.Rewrite {
		return true
	}
	a.Answer = append(a.Answer, wire.RRset{Name: req.Name, Type: a.Type, Data: r.known[a.Type]})
	return r.known[a.Type] != ""
}

func (r *slowResolver) Fill(context.Context, engine.Request) []engine.Answer {
	r.lookups.Add(1)
	time.Sleep(time.Second)
	return nil
}

// discoverer returns a function that asks for the designation, and counts the additional sets.
func discoverer(t *testing.T, inner engine.Resolver) func() int {
	p, err := New(Config{Designated: Designated{Name: wire.MustName("dns.example"), TLS: []netip.AddrPort{netip.MustParseAddrPort("0.0.0.0:853")}}})
	if err != nil {
		t.Fatal(err)
	}
	r, answers := WithDesignatedAddresses(inner), make([]engine.Answer, 1)
	req := &engine.Request{Name: discoveryName, Types: []uint16{dns.TypeSVCB}, Client: *clientAt("::1")}
	req.Policy, _ = p.For(&req.Client)
	return func() int {
		if !r.Cached(time.Time{}, req, answers) {
			t.Fatal("the designation waits for a lookup")
		}
		return len(answers[0].Additional)
	}
}

func TestRFC9462AMissingAddressDelaysNothingAndIsSoughtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inner := &slowResolver{known: map[uint16]wire.Records{dns.TypeA: wire.NewRecords("\xc0\x00\x02\x35")}}
		discover := discoverer(t, inner)
		for round := range int32(2) {
			sets := discover() + discover()
			time.Sleep(time.Minute)
			if sets != 2 || inner.lookups.Load() != round+1 {
				t.Errorf("round %d: %d sets in two answers, and %d lookups", round, sets, inner.lookups.Load())
			}
		}
	})
}

func TestRFC9462ANullAddressIsLeftOutAndAHitAllocatesNothing(t *testing.T) {
	discover := discoverer(t, &slowResolver{known: map[uint16]wire.Records{
		dns.TypeA: wire.NewRecords("\x00\x00\x00\x00"), dns.TypeAAAA: wire.NewRecords("0123456789abcdef"),
	}})
	if sets := discover(); sets != 1 {
		t.Errorf("%d additional sets, want the AAAA alone", sets)
	}
	if allocations := testing.AllocsPerRun(100, func() { discover() }); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}
