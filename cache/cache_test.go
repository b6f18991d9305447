package cache

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

var (
	epoch   = time.Unix(1_800_000_000, 0)
	example = wire.MustName("example")
	www     = wire.MustName("www.example")
)

func newStore(size int64) *store { return New(size).store }

func at(seconds int) time.Time { return epoch.Add(time.Duration(seconds) * time.Second) }

// read is Get into a link, whose sections lend their memory.
func read(c *store, now time.Time, key engine.Key, link *engine.Link) (ok bool) {
	*link, ok = c.Get(now, key, engine.Room{Answer: link.Answer, Authority: link.Authority})
	return ok
}

func host(i int) wire.Name { return wire.MustName(fmt.Sprintf("h%06d.example", i)) }

// data is an authoritative answer with one record, which lives for 300 seconds.
func data(name wire.Name, qtype uint16, rdata string) *engine.Link {
	return &engine.Link{
		Name: name, Zone: example, Type: qtype, Rank: engine.Authoritative, TTL: 300,
		Answer: []wire.RRset{{Name: name, Type: qtype, Data: wire.NewRecords(rdata)}},
	}
}

// lookup returns the first RDATA of what the cache answers, or nothing.
func lookup(c *store, now time.Time, name wire.Name, qtype uint16) string {
	var link engine.Link
	if !read(c, now, engine.Key{Name: name, Type: qtype}, &link) {
		return ""
	}
	return link.Answer[0].Data.First()
}

func TestLinksComeBackWhole(t *testing.T) {
	long := wire.NewRecords(strings.Repeat("x", 20000), "y")
	want := engine.Link{
		Name: www, Zone: example, Type: dns.TypeTXT, Kind: engine.NoData, Rank: engine.Authoritative, Status: engine.Secure,
		TTL: 60, Lifetime: 300, Cause: ede.Lame.Errorf("why"),
		Answer:    []wire.RRset{{Name: www, Type: dns.TypeTXT, TTL: 60, Data: long, Sigs: wire.NewRecords("signature")}},
		Authority: []wire.RRset{{Name: example, Type: dns.TypeSOA, TTL: 60, Data: wire.NewRecords("soa")}},
	}
	c := newStore(1 << 20)
	c.Put(epoch, &want)
	var got engine.Link
	if !read(c, epoch, engine.Key{Name: www, Type: dns.TypeTXT}, &got) || !reflect.DeepEqual(got, want) {
		t.Errorf("got %.200v", got)
	}
}

func TestTTLCountsDown(t *testing.T) {
	c := newStore(1 << 20)
	c.Put(epoch, data(www, dns.TypeA, "addr"))
	// A clock that is a moment behind gains nothing, and one that is set back finds nothing.
	for now, want := range map[int]uint32{0: 300, 1: 299, 299: 1, 300: 0, 9999: 0, -1: 300, -3: 0, -86400: 0} {
		var link engine.Link
		if found := read(c, at(now), engine.Key{Name: www, Type: dns.TypeA}, &link); found != (want > 0) || found && link.Answer[0].TTL != want {
			t.Errorf("after %d s: found %v with TTL %d, want %d", now, found, link.TTL, want)
		}
	}
}

func TestLeastRecentlyUsedGoesFirst(t *testing.T) {
	c := newStore(3 * cost(pack(nil, data(host(0), dns.TypeA, "addr"), 0, 0)))
	for i := range 3 {
		c.Put(epoch, data(host(i), dns.TypeA, "addr"))
	}
	lookup(c, epoch, host(0), dns.TypeA)
	c.Put(epoch, data(host(3), dns.TypeA, "addr"))
	c.Put(epoch, data(host(4), dns.TypeA, strings.Repeat("larger than the cache", 99)))
	for i, want := range []string{"addr", "", "addr", "addr", ""} {
		if got := lookup(c, epoch, host(i), dns.TypeA); got != want {
			t.Errorf("host %d: got %q, want %q", i, got, want)
		}
	}
}

func TestAnEntryInDemandOutlastsAFloodWithinOneSecond(t *testing.T) {
	c := newStore(4 << 10)
	c.Put(epoch, data(www, dns.TypeA, "addr"))
	for i := range 1000 {
		if lookup(c, epoch, www, dns.TypeA) == "" {
			t.Fatalf("evicted by %d other names", i)
		}
		c.Put(epoch, data(host(i), dns.TypeA, "addr"))
	}
	for i := range 1000 {
		c.Put(epoch, data(host(i), dns.TypeA, "addr"))
	}
	if lookup(c, epoch, www, dns.TypeA) != "" {
		t.Error("kept though no longer in demand")
	}
}

func TestACacheOfNoSizeHoldsNothing(t *testing.T) {
	for _, size := range []int64{0, -100} {
		c := New(size)
		c.store.Put(epoch, data(www, dns.TypeA, "addr"))
		if entries, _ := c.Usage(); entries != 0 || c.Size() != 0 {
			t.Errorf("New(%d) has %d entries and the size %d", size, entries, c.Size())
		}
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestSizeIsNearTheRealHeap(t *testing.T) {
	const size = 2 << 20
	for _, length := range []int{4, 100, 1500} {
		before, c, rdata := liveHeap(), newStore(size), strings.Repeat("x", length)
		for i := range 2 * size / (40 + length) {
			c.Put(epoch, data(host(i), dns.TypeTXT, rdata))
		}
		heap := liveHeap() - before
		if _, used := c.usage(); used > size || used < size*95/100 || heap > size*85/100 || heap < size*70/100 {
			t.Errorf("records of %d octets: %d bytes counted and %d on the heap, for a size of %d", length, used, heap, size)
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	const size = 4 << 10
	c := newStore(size)
	var workers sync.WaitGroup
	for range 4 {
		workers.Go(func() {
			for i := range 2000 {
				c.Put(epoch, data(host(i%99), dns.TypeTXT, string(host(i%99))))
				if name, got := host(i%7), lookup(c, epoch, host(i%7), dns.TypeTXT); got != "" && got != string(name) {
					t.Errorf("%s has the data %q", name, got)
				}
			}
		})
	}
	workers.Wait()
	if _, used := c.usage(); used > size {
		t.Errorf("%d bytes used", used)
	}
}

// Readers hold no lock, so they meet buckets that are being replaced, and tables that are being outgrown.
func TestAnEntryIsFoundWholeWhileAllAroundItChanges(t *testing.T) {
	for range 20 {
		c, done := newStore(1<<20), make(chan struct{})
		text := func(step int) string { return strings.Repeat(string(rune('a'+step%26)), 1+step%26*9) }
		c.Put(epoch, data(www, dns.TypeTXT, text(0)))
		go func() {
			defer close(done)
			for step := range 2000 {
				c.Put(epoch, data(www, dns.TypeTXT, text(step)))
				c.Put(epoch, data(host(step%9), dns.TypeTXT, text(step+1)))
				c.Put(epoch, data(host(step), dns.TypeTXT, text(step+2)))
			}
		}()
		for reading := true; reading; {
			select {
			case <-done:
				reading = false
			default:
			}
			if got := lookup(c, epoch, www, dns.TypeTXT); got == "" || got != text(int(got[0]-'a')) {
				t.Fatalf("got %q", got)
			}
		}
	}
}

// A model is the cache as a plain list, least recently used first.
type model []modelled

type modelled struct {
	*engine.Link
	expiry int
}

func (m model) index(l *engine.Link) int {
	return slices.IndexFunc(m, func(e modelled) bool { return e.Name == l.Name && e.Type == l.Type })
}

func (m model) used() (bytes int64) {
	for _, e := range m {
		bytes += cost(pack(nil, e.Link, 0, 0))
	}
	return bytes
}

func (m model) put(now int, l *engine.Link, size int64) model {
	if i := m.index(l); i >= 0 {
		if m[i].expiry > now && m[i].Rank > l.Rank {
			return m
		}
		m = slices.Delete(m, i, i+1)
	}
	if l.TTL == 0 {
		return m
	}
	for m.used()+cost(pack(nil, l, 0, 0)) > size {
		m = m[1:]
	}
	return append(m, modelled{l, now + int(l.TTL)})
}

func (m model) get(now int, l *engine.Link) (model, string) {
	i := m.index(l)
	if i < 0 || m[i].expiry <= now {
		return m, ""
	}
	e := m[i]
	m = append(slices.Delete(m, i, i+1), e)
	return m, e.Answer[0].Data.First()
}

func TestAgreesWithAModel(t *testing.T) {
	const size = 3000
	c, random, m := newStore(size), rand.New(rand.NewPCG(1, 2)), model{}
	mayRead := true // the order of two reads with no entry stored between them is not kept
	for step := range 20000 {
		now := step / 10
		l := data(host(random.IntN(15)), uint16(1000+random.IntN(3)), strings.Repeat(fmt.Sprint(step), 1+random.IntN(20)))
		l.TTL, l.Rank = random.Uint32N(20), engine.NonAuthoritative+engine.Rank(random.IntN(2))
		if !mayRead || random.IntN(2) == 0 {
			c.Put(at(now), l)
			m = m.put(now, l, size)
			mayRead = mayRead || (len(m) > 0 && m[len(m)-1].Link == l)
		} else {
			var want string
			m, want = m.get(now, l)
			if got := lookup(c, at(now), l.Name, l.Type); got != want {
				t.Fatalf("step %d: got %q, want %q", step, got, want)
			}
			mayRead = want == ""
		}
		if entries, used := c.usage(); entries != len(m) || used != m.used() {
			t.Fatalf("step %d: %d entries of %d bytes, want %d of %d", step, entries, used, len(m), m.used())
		}
	}
}

func TestGetAllocatesNothing(t *testing.T) {
	c := newStore(1 << 20)
	c.Put(epoch, data(www, dns.TypeA, "addr"))
	var link engine.Link
	if allocs := testing.AllocsPerRun(100, func() { read(c, epoch, engine.Key{Name: www, Type: dns.TypeA}, &link) }); allocs != 0 || link.Name != www {
		t.Errorf("%v allocations for %v", allocs, link)
	}
}

func TestALargeCacheKeepsExactlyTheLatest(t *testing.T) {
	const room, stored = 5000, 23000
	c := newStore(room * cost(pack(nil, data(host(0), dns.TypeA, "addr"), 0, 0)))
	c.shards[0].clock.Store(math.MaxUint32 - stored) // which wraps on the way
	for i := range stored {
		c.Put(epoch, data(host(i), dns.TypeA, "addr"))
	}
	for i := range stored {
		if kept := lookup(c, epoch, host(i), dns.TypeA) != ""; kept != (i >= stored-room) {
			t.Fatalf("host %d is kept: %t", i, kept)
		}
	}
}

func BenchmarkPutIntoAFullCache(b *testing.B) {
	c, link := newStore(64<<20), data(www, dns.TypeA, "addr")
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		link.Name = host(i)
		link.Answer[0].Name = link.Name
		c.Put(epoch, link)
	}
}
