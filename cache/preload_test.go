package cache

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

func TestPreloadIsNoUseAndAllocatesNothing(t *testing.T) {
	c := newStore(1 << 20)
	names := []wire.Name{wire.Root, "", "\x3fcut short"}
	c.Preload(names) // of an empty table
	for i := range 100 {
		c.Put(epoch, data(host(i), dns.TypeA, "addr"))
		names = append(names, host(i%50), host(1000+i))
	}
	if allocs := testing.AllocsPerRun(10, func() { c.Preload(names) }); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
	next := 0
	for _, link := range c.All() {
		if link.Name != host(next) {
			t.Fatalf("%s has moved up to place %d in the order of use", link.Name, next)
		}
		next++
	}
	if next != 100 {
		t.Errorf("%d entries are left", next)
	}
}

// BenchmarkBatch gets 32 of a million names.
func BenchmarkBatch(b *testing.B) {
	const count = 1_000_000
	c := newStore(256 << 20)
	for i := range count {
		c.Put(epoch, data(host(i), dns.TypeA, "addr"))
	}
	names := make([]wire.Name, 1<<18)
	for i := range names {
		names[i] = host(rand.IntN(count))
	}
	for _, preload := range []bool{false, true} {
		b.Run("preload="+strconv.FormatBool(preload), func(b *testing.B) {
			var link engine.Link
			for at := 0; b.Loop(); at = (at + 32) % len(names) {
				batch := names[at : at+32]
				if preload {
					c.Preload(batch)
				}
				for _, name := range batch {
					if !read(c, epoch, engine.Key{Name: name, Type: dns.TypeA}, &link) {
						b.Fatal(name, "is missing")
					}
				}
			}
		})
	}
}
