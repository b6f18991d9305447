package resolver_test

import (
	"bytes"
	"context"
	"net/netip"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/sys/private"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/resolver"
)

// everyName is a network whose every server has an address for every name, at next to no cost.
type everyName struct{}

func (everyName) Exchange(_ context.Context, _ netip.AddrPort, query []byte, _ time.Time, accept func([]byte) bool) error {
	question := wire.HeaderSize + bytes.IndexByte(query[wire.HeaderSize:], 0) + 5
	reply := slices.Concat(query[:question], []byte("\xc0\x0c\x00\x01\x00\x01\x00\x00\x0e\x10\x00\x04\xc0\x00\x02\x01"))
	reply[2], reply[7], reply[11] = 0x84, 1, 0 // QR and AA; one answer; no OPT
	accept(reply)
	return nil
}

// BenchmarkMiss is all the work of a miss but the network's, with a cache that is full and evicting.
func BenchmarkMiss(b *testing.B) {
	ns, _ := dns.NewRR(". NS ns.")
	glue, _ := dns.NewRR("ns. A 192.0.2.1")
	r, err := resolver.New(resolver.Config{
		Upstream: iterate.Config{Hints: []dns.RR{ns, glue}, UDP: everyName{}, TCP: everyName{}},
		Cache:    cache.New(1 << 20),
		DNSSEC:   resolver.DNSSEC{Insecure: []string{"."}},
	})
	if err != nil {
		b.Fatal(err)
	}
	defer r.Close()
	b.ReportAllocs()
	types := []uint16{dns.TypeA}
	for i := 0; b.Loop(); i++ {
		name, _ := wire.Root.Child("host" + strconv.Itoa(i))
		if a := private.Of(r).Fill(context.Background(), engine.Request{Name: name, Types: types, Flags: wire.RD}); len(a[0].Answer) != 1 {
			b.Fatalf("%s: %+v", name, a[0])
		}
	}
}
