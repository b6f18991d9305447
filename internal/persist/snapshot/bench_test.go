package snapshot

import (
	"flag"
	"fmt"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/sys/private"
)

var benchEntries = flag.Int("entries", 100_000, "in the cache of a benchmark")

func largeCache() engine.Cache { return private.Of(cache.New(1 << 30)) }

func address(i int) *engine.Link {
	name := wire.MustName(fmt.Sprintf("host%d.zone%d.example", i, i/8))
	return &engine.Link{
		Name: name, Zone: name.Parent(), Type: dns.TypeA, Rank: engine.Authoritative, Status: engine.Insecure, TTL: 3600,
		Answer: []wire.RRset{{Name: name, Type: dns.TypeA, Data: wire.NewRecords("\xc0\x00\x02\x01")}},
	}
}

func BenchmarkSnapshot(b *testing.B) {
	path, full := filepath.Join(b.TempDir(), "cache"), largeCache()
	for i := range *benchEntries {
		full.Put(epoch, address(i))
	}
	_, err := Save(path, full, fingerprint, epoch)
	must(b, err)
	b.Run("save", func(b *testing.B) {
		for b.Loop() {
			_, err := Save(path, full, fingerprint, epoch)
			must(b, err)
		}
	})
	full = nil
	runtime.GC()
	b.Run("load", func(b *testing.B) {
		for b.Loop() {
			if entries, err := load(path, largeCache(), fingerprint, epoch, 0); err != nil || entries != *benchEntries {
				b.Fatalf("loaded %d entries, %v", entries, err)
			}
		}
	})
}
