package iterate_test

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
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/sys/private"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/mqtype"
)

// A strictForwarder denies every type, merges, and fails the test on a query that RFC 10029 §3.3 rejects.
type strictForwarder struct {
	t      *testing.T
	merged atomic.Int32
}

func (f *strictForwarder) Exchange(_ context.Context, _ netip.AddrPort, packet []byte, _ time.Time, accept func([]byte) bool) error {
	var q wire.Query
	if err := q.Parse(packet); err != nil {
		return err
	}
	var options mqtype.Options
	for code, data := range q.EDNS.Options.All() {
		options.Add(code, data)
	}
	extra, err := options.Requested(nil, q.Opcode, 1, q.Type)
	if err != nil {
		f.t.Errorf("a query for %s is invalid: %v", wire.TypeString(q.Type), err)
	}
	edns := wire.EDNS{Present: true, UDPSize: wire.SafeUDPSize}
	if len(extra) > 0 {
		f.merged.Add(1)
		edns.Options = edns.Options.AppendTypes(mqtype.OptionResponse, extra)
	}
	denial := wire.RRset{Name: wire.Root, Type: dns.TypeSOA, TTL: 60, Data: wire.NewRecords(string(make([]byte, 22)))}
	var w wire.Writer
	w.Start(nil)
	w.Question(q.Question, q.Spelling())
	w.RRset(wire.AuthoritySection, &denial, false)
	accept(w.Finish(wire.Header{ID: q.ID, Flags: wire.QR | wire.RA}, edns))
	return nil
}

// ANY shares a lookup with other types when clients ask for them at the same time.
func TestRFC10029_3_2_ANYIsNeverMerged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		forwarder := &strictForwarder{t: t}
		servers := []iterate.Forwarder{{Addr: netip.MustParseAddrPort("192.0.2.53:53")}}
		it, err := iterate.New(iterate.Config{Forward: []iterate.Forward{{Zone: ".", Servers: servers}}, UDP: forwarder, TCP: forwarder}, cache.New(1<<20))
		if err != nil {
			t.Fatal(err)
		}
		for _, types := range [][]uint16{
			{dns.TypeANY}, // to a server that is due a probe
			{dns.TypeMX, dns.TypeANY, dns.TypeTXT},
			{dns.TypeANY, dns.TypeMX}, // to one that is known to merge
			{dns.TypeMX, dns.TypeANY, dns.TypeTXT},
		} {
			lookup := &engine.Lookup{Name: wire.MustName("www.example"), Types: types, Budget: budget.New(time.Now()), Caller: new(engine.Outcomes)}
			private.Of(it).Run(t.Context(), lookup)
			synctest.Wait()
		}
		if merged := forwarder.merged.Load(); merged != 2 {
			t.Errorf("%d queries had the option; want a probe and one more", merged)
		}
		time.Sleep(time.Minute) // for idle goroutines to end
	})
}
