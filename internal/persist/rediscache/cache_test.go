package rediscache

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/miekg/dns"
	"github.com/redis/go-redis/v9"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
	"github.com/resolverd/resolverd/internal/persist/linkfmt"
)

const (
	timeout    = 5 * time.Millisecond
	serverAddr = "cache:6379"
)

var www = wire.MustName("www.example.")

// memory is a server that never removes an entry, as one that replays them would not.
type memory struct {
	sync.Mutex
	entries   map[string][]byte
	ttl       time.Duration // that it reports
	delay     time.Duration
	err       error
	trips     int
	connected int
}

func (m *memory) trip(ctx context.Context, items []*item, do func(*item)) {
	m.Lock()
	delay := m.delay
	m.Unlock()
	select {
	case <-time.After(delay):
	case <-ctx.Done():
	}
	m.with(func() {
		m.trips++
		for _, it := range items {
			do(it)
			it.err = m.err
		}
	})
}

func (m *memory) with(do func()) {
	m.Lock()
	defer m.Unlock()
	do()
}

func (m *memory) read(ctx context.Context, items []*item) {
	m.trip(ctx, items, func(it *item) { it.entry, it.ttl = m.entries[it.key], m.ttl })
}

func (m *memory) write(ctx context.Context, items []*item) {
	m.trip(ctx, items, func(it *item) { m.entries[it.key] = it.entry })
}

func (m *memory) Close() error {
	m.with(func() { m.connected-- })
	return nil
}

type node struct {
	*Cache
	*testing.T
	redis  *memory
	events map[observe.Event]int // under the lock of redis
}

func (m *memory) join(t *testing.T, secret, fingerprint string) node {
	n := node{T: t, redis: m, events: make(map[observe.Event]int)}
	n.Cache = newCache(Config{
		Address: Address{options: redis.UniversalOptions{Addrs: []string{serverAddr}}},
		Secret:  secret, CacheFingerprint: fingerprint, Timeout: timeout, Flushes: new(Flushes), Now: time.Now,
		Observe: func(e observe.Event) { m.with(func() { n.events[e]++ }) },
	}, func(string) store {
		m.with(func() { m.connected++ })
		return m
	})
	t.Cleanup(n.Close)
	return n
}

func withNode(t *testing.T, test func(n node)) {
	synctest.Test(t, func(t *testing.T) {
		test((&memory{entries: make(map[string][]byte), ttl: -1}).join(t, "secret", "fingerprint"))
	})
}

func address(ttl uint32) engine.Link {
	return engine.Link{
		Name: www, Zone: www.Parent(), Type: dns.TypeA, Rank: engine.Authoritative, Status: engine.Secure, TTL: ttl, Lifetime: 300,
		Answer: []wire.RRset{{Name: www, Type: dns.TypeA, TTL: ttl, Data: wire.NewRecords("\xc0\x00\x02\x01")}},
	}
}

func denial(name wire.Name, kind engine.Kind, qtype uint16) engine.Link {
	return engine.Link{Name: name, Zone: wire.Root, Type: qtype, Kind: kind, Rank: engine.NonAuthoritative, Status: engine.Insecure, TTL: 300, Lifetime: 300}
}

func (n node) put(ahead time.Duration, link engine.Link) {
	n.Put(time.Now().Add(ahead), &link)
	synctest.Wait()
}

// want asks for A and AAAA.
func (n node) want(name wire.Name, links ...engine.Link) {
	n.Helper()
	if diff := cmp.Diff(links, n.Get(n.Context(), name, []uint16{dns.TypeA, dns.TypeAAAA})); diff != "" {
		n.Errorf("%s (-want +got):\n%s", name, diff)
	}
}

func (n node) seen(e observe.Event) (times int) {
	n.redis.with(func() { times = n.events[e] })
	return times
}

func (n node) wantSeen(e observe.Event, times int) {
	n.Helper()
	if got := n.seen(e); got != times {
		n.Errorf("%#v came %d times, want %d", e, got, times)
	}
}

func TestOneRoundTripBringsEveryTypeOldestFirst(t *testing.T) {
	withNode(t, func(n node) {
		noData := denial(www, engine.NoData, dns.TypeAAAA)
		n.put(time.Second, address(300))
		n.put(0, noData)
		before := n.redis.trips
		n.redis.join(n.T, "secret", "fingerprint").want(www, noData, address(300))
		if trips := n.redis.trips - before; trips != 1 {
			n.Errorf("%d round trips", trips)
		}
	})
}

func secure(link engine.Link) engine.Link {
	link.Status = engine.Secure
	return link
}

func TestRFC2308_5_ASecureNameErrorComesWithAnyType(t *testing.T) {
	withNode(t, func(n node) {
		n.put(0, secure(denial(www, engine.NameError, dns.TypeMX)))
		n.put(0, secure(denial(www, engine.NameError, dns.TypeDS)))
		n.put(0, secure(denial(www, engine.NoData, dns.TypeTXT)))
		n.want(www, secure(denial(www, engine.NameError, dns.TypeMX)))
	})
}

func TestAnUnprovenNameErrorComesOnlyWithItsOwnType(t *testing.T) {
	for _, status := range []engine.Status{engine.Unchecked, engine.Insecure} {
		withNode(t, func(n node) {
			mx, aaaa := denial(www, engine.NameError, dns.TypeMX), denial(www, engine.NameError, dns.TypeAAAA)
			mx.Status, aaaa.Status = status, status
			n.put(0, aaaa)
			n.put(0, mx)
			allTypes := n.seal.keys(www, []uint16{anyType})[0]
			if n.redis.entries[allTypes] != nil {
				n.Error("it is stored for all types")
			}
			n.redis.entries[allTypes] = n.seal.entry(allTypes, linkfmt.Append(nil, time.Now(), &mx)) // as a peer may
			n.want(www, aaaa)
			n.wantSeen(observe.Shared{Result: observe.SharedRejected}, 0)
		})
	}
}

func TestAFlushHidesTheWildcardsBehindAName(t *testing.T) {
	for owner, hidden := range map[string]bool{
		"*.www.example.": true, "*.example.": true, "*.": true, "*.app.www.example.": false, "*.other.example.": false,
	} {
		withNode(t, func(n node) {
			link := address(300)
			link.Name, link.Zone = wire.MustName(owner), wire.Root
			link.Answer[0].Name = link.Name
			n.put(0, link)
			n.config.Flushes.Add(time.Now(), wire.MustName("app.www.example."), false)
			if hidden {
				n.want(link.Name)
			} else {
				n.want(link.Name, link)
			}
		})
	}
}

func TestAnotherSecretOrFingerprintSharesNothing(t *testing.T) {
	withNode(t, func(n node) {
		n.put(0, address(300))
		for _, other := range []node{n.redis.join(n.T, "other", "fingerprint"), n.redis.join(n.T, "secret", "other")} {
			other.want(www)
			other.wantSeen(observe.Shared{Result: observe.SharedRejected}, 0)
		}
	})
}

func TestAnEntryCannotBeChangedOrMoved(t *testing.T) {
	withNode(t, func(n node) {
		n.put(0, address(300))
		keys := n.seal.keys(www, []uint16{dns.TypeA, dns.TypeAAAA, anyType})
		entry := n.redis.entries[keys[0]]
		for i := range entry {
			changed := bytes.Clone(entry)
			changed[i] ^= 1
			n.redis.entries[keys[0]] = changed
			n.want(www)
		}
		n.redis.entries = map[string][]byte{keys[1]: entry, keys[2]: entry, n.seal.keys(www.Parent(), []uint16{dns.TypeA})[0]: entry}
		n.want(www)
		n.want(www.Parent())
		n.wantSeen(observe.Shared{Result: observe.SharedRejected}, len(entry)+3)
	})
}

func TestATTLIsNeverExtended(t *testing.T) {
	withNode(t, func(n node) {
		n.put(0, address(300))
		time.Sleep(299 * time.Second)
		n.want(www, address(1))
		time.Sleep(time.Second)
		n.want(www)

		n.put((maxSkew+1)*time.Second, address(300))
		n.want(www)
		n.put(maxSkew*time.Second, address(300))
		n.want(www, address(300))
		time.Sleep(100 * time.Second)
		n.redis.ttl = 200*time.Second - time.Millisecond
		n.want(www, address(200))
	})
}

func TestAFlushIsNotUndone(t *testing.T) {
	withNode(t, func(n node) {
		n.put(0, address(300))
		n.config.Flushes.Add(time.Now(), www.Parent(), false)
		n.want(www, address(300))
		n.config.Flushes.Add(time.Now(), www.Parent(), true)
		n.want(www)

		n.put(0, denial(wire.MustName("test."), engine.NameError, dns.TypeA))
		n.config.Flushes.Add(time.Now(), wire.MustName("new.test."), false)
		n.want(wire.MustName("test."))

		for range 2 * maxFlushes {
			n.config.Flushes.Add(time.Now(), wire.MustName("other."), false)
		}
		n.want(www)
		time.Sleep((maxSkew + 1) * time.Second)
		n.put(0, address(300))
		n.want(www, address(300))
	})
}

func TestTheBreakerOpensAndClosesByItself(t *testing.T) {
	for problem, fault := range map[string]func(*memory){
		"no reply within 5ms": func(m *memory) { m.delay = 50 * time.Millisecond },
		"refused":             func(m *memory) { m.err = errors.New("refused") },
	} {
		withNode(t, func(n node) {
			n.put(0, address(300))
			time.Sleep(connectGrace)
			n.redis.with(func() { fault(n.redis) })
			for i := range 100 {
				start := time.Now()
				n.want(www)
				if took := time.Since(start); took > timeout || (i >= maxStrikes && took > 0) {
					n.Errorf("read %d took %v", i, took)
				}
				time.Sleep(strikePause)
			}
			n.wantSeen(observe.SharedDown{Server: serverAddr, Problem: problem}, 1)
			n.wantSeen(observe.SharedUp{Server: serverAddr}, 0)
			n.redis.with(func() { n.redis.delay, n.redis.err = 0, nil })
			time.Sleep(2 * probePause)
			n.wantSeen(observe.SharedUp{Server: serverAddr}, 1)
			n.want(www, address(288))
		})
	}
}

func TestOneStallLeavesTheBreakerClosed(t *testing.T) {
	withNode(t, func(n node) {
		n.put(0, address(300))
		n.redis.with(func() { n.redis.delay = 200 * time.Millisecond })
		var crowd sync.WaitGroup
		for range 100 {
			crowd.Go(func() { n.want(www) })
		}
		crowd.Wait()
		n.redis.with(func() { n.redis.delay = 0 })
		time.Sleep(200 * time.Millisecond)
		n.want(www, address(300))
	})
}

func TestWritesAreBatchedAndDroppedWhenFull(t *testing.T) {
	withNode(t, func(n node) {
		n.redis.delay = time.Second
		for range 1 + maxQueue + 10 {
			n.put(0, address(300))
		}
		n.wantSeen(observe.Shared{Result: observe.SharedDropped}, 10)
		time.Sleep((2 + maxQueue/maxBatch) * time.Second)
		n.wantSeen(observe.Shared{Result: observe.SharedStored}, 1+maxQueue)
	})
}

func TestFailedWritesAreReportedOnceAMinuteForEachKind(t *testing.T) {
	withNode(t, func(n node) {
		write := func(err error) {
			n.redis.with(func() { n.redis.err = err })
			n.put(0, address(300))
		}
		full := observe.SharedUnwritable{Server: serverAddr, Problem: "OOM no room"}
		for range 10 {
			write(errors.New(full.Problem))
			write(nil)
			write(errMoved)
		}
		n.wantSeen(full, 1)
		n.wantSeen(observe.SharedWritable{Server: serverAddr}, 1)
		n.wantSeen(observe.Shared{Result: observe.SharedWriteError}, 10)
		write(errors.New("READONLY replica"))
		n.wantSeen(observe.SharedUnwritable{Server: serverAddr, Problem: "READONLY replica"}, 1)
		time.Sleep(refusalPause)
		write(errors.New(full.Problem))
		n.wantSeen(full, 2)
	})
}

func TestItIsConnectedFromFirstUseUntilClosed(t *testing.T) {
	withNode(t, func(n node) {
		for want, step := range []func(){func() {}, func() { n.want(www) }, func() { n.Close(); n.want(www) }} {
			step()
			synctest.Wait()
			if n.redis.connected != want%2 {
				n.Errorf("%d connections after step %d", n.redis.connected, want)
			}
		}
	})
}

func FuzzOpen(f *testing.F) {
	f.Add([]byte("short"))
	f.Add(newSeal("other", "").entry("key", []byte{1}))
	f.Fuzz(func(t *testing.T, entry []byte) {
		if _, _, err := newSeal("secret", "").open("key", entry, time.Now()); !errors.Is(err, errForged) {
			t.Errorf("got %v", err)
		}
	})
}
