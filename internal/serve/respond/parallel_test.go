package respond

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/resolverd/resolverd/cache"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// BenchmarkHitsInParallel is the hit path without sockets. Run it with -cpu 1,2.
func BenchmarkHitsInParallel(b *testing.B) {
	for _, names := range []int{1, 10_000, 1_000_000} {
		f, packets := newFixtureOn(b, cache.New(512<<20)), make([][]byte, names)
		for i := range names {
			f.fill(fmt.Sprintf("n%d.hit.net. 3600 A 198.51.100.1", i))
		}
		for at, i := range rand.Perm(names) {
			packets[at] = packetOf(fmt.Sprintf("n%d.hit.net. A", i))
		}
		handler := NewHandler(f.Settings)
		b.Run(fmt.Sprint(names, " names"), func(b *testing.B) {
			b.RunParallel(func(pb *testing.PB) {
				responder, request, buf := handler.NewResponder(), f.request(nil), make([]byte, 0, wire.SafeUDPSize)
				for next := rand.IntN(names); pb.Next(); next = (next + 1) % names {
					request.Packet = packets[next]
					if reply, _ := responder.Respond(buf, request); reply == nil {
						b.Error("not a hit")
						return
					}
				}
			})
		})
	}
}
