package rediscache

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redis/go-redis/v9"
)

// peersOf returns a locator whose peers each name themselves as the master, and all the others as peers.
// The one that is called frozen does not reply in time, and the one that is called dead refuses.
func peersOf(t *testing.T, seed string, all ...string) *locator {
	l := &locator{
		seeds: []string{seed}, peers: []string{seed}, clients: make(map[string]*redis.Client),
		connect: func(addr string) *redis.Client { return new(Address).client(addr, nil) },
		ask: func(ctx context.Context, peer *redis.Client) (layout, error) {
			addr := peer.Options().Addr
			switch addr {
			case "frozen":
				<-ctx.Done()
				return layout{}, ctx.Err()
			case "dead":
				return layout{}, errors.New("refused")
			}
			return layout{allSlots(addr), all}, nil
		},
	}
	t.Cleanup(l.close)
	return l
}

func TestEveryPeerGetsItsTurnAndNoneHoldsUpTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := peersOf(t, "a", "a", "frozen", "dead", "b")
		for _, step := range []struct {
			doubted bool
			from    string
			took    time.Duration
		}{{false, "a", 0}, {false, "a", 0}, {true, "b", hedgeDelay}, {false, "b", 0}, {true, "a", hedgeDelay}} {
			if step.doubted {
				l.passOver()
			}
			start := time.Now()
			spans, err := l.locate(t.Context())
			if err != nil || spans[0].addr != step.from || time.Since(start) > step.took {
				t.Fatalf("got %v, %v after %v; want %+v", spans, err, time.Since(start), step)
			}
		}
	})
}

func slotsAt(first, last int, addr string) redis.ClusterSlot {
	return redis.ClusterSlot{Start: first, End: last, Nodes: []redis.ClusterNode{{Addr: addr}}}
}

func TestRepliesToClusterSlots(t *testing.T) {
	for want, slots := range map[string][]redis.ClusterSlot{
		"[{0 9 a:1} {20 16383 b:1}]":  {slotsAt(20, 16383, "b:1"), slotsAt(0, 9, "a:1")},
		"[{0 0 peer:1} {1 1 peer:2}]": {slotsAt(0, 0, ":1"), slotsAt(1, 1, "127.0.0.1:2")},
		"bad range, 9 to 12":          {slotsAt(0, 9, "a:1"), slotsAt(9, 12, "b:1")},
		"bad range, 0 to 16384":       {slotsAt(0, 16384, "a:1")},
		"it has not joined a cluster": nil,
	} {
		l, err := clusterLayout(slots, "peer:6379")
		if got := fmt.Sprint(l.spans, err); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func FuzzClusterLayout(f *testing.F) {
	f.Add(0, 9, 10, 16383, "a:1", "{key}")
	f.Fuzz(func(t *testing.T, a, b, c, d int, addr, key string) {
		l, err := clusterLayout([]redis.ClusterSlot{slotsAt(a, b, addr), slotsAt(c, d, addr)}, "peer:6379")
		if err != nil {
			return
		}
		r := routes{l.spans, map[string]*server{l.spans[0].addr: {}}}
		slot := hashSlot(key)
		covered := (a <= slot && slot <= b) || (c <= slot && slot <= d)
		if found := r.serverFor(key) != nil; found != covered {
			t.Errorf("slot %d has a server in %v: %t", slot, l.spans, found)
		}
	})
}
