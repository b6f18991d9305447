package resolver

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
)

// A countedConn is counted for as long as it is open.
type countedConn struct {
	net.Conn
	open *atomic.Int32
}

func (c countedConn) Close() error {
	c.open.Add(-1)
	return nil
}

func TestHappyEyeballs(t *testing.T) {
	const ms, never = time.Millisecond, time.Hour
	// The last octet of an address says how it behaves. Any other is silent.
	const accepts, refuses, noRoute, acceptsLate = 1, 2, 3, 4
	for _, c := range []struct {
		name, v4, v6 string
		at4, at6     time.Duration // when each result arrives
		delay        time.Duration
		want         string // each attempt, and the end
	}{
		{name: "§3: IPv6 does not wait for A", v6: "::1", at4: never, want: "0s ::1, 0s <nil>"},
		{name: "§3: IPv4 waits briefly for AAAA", v4: "127.0.0.1", at6: never, want: "50ms 127.0.0.1, 50ms <nil>"},
		{name: "§3: AAAA within the delay leads", v4: "127.0.0.1", v6: "::1", at6: 20 * ms, want: "20ms ::1, 20ms <nil>"},
		{name: "§3: NODATA ends the delay", v4: "127.0.0.1", at6: 20 * ms, want: "20ms 127.0.0.1, 20ms <nil>"},
		{
			name: "§4, §5: the families take staggered turns", v4: "127.0.0.9 127.0.0.1", v6: "::8 ::9 ::1",
			want: "0s ::8, 250ms 127.0.0.9, 500ms ::9, 750ms 127.0.0.1, 750ms <nil>",
		},
		{name: "a failure starts the next", v4: "127.0.0.1", v6: "::2", want: "0s ::2, 0s 127.0.0.1, 0s <nil>"},
		{name: "§6: late addresses join", v4: "127.0.0.2", v6: "::1", at6: time.Second, want: "50ms 127.0.0.2, 1s ::1, 1s <nil>"},
		{name: "a loser is closed", v4: "127.0.0.1", v6: "::4", want: "0s ::4, 250ms 127.0.0.1, 250ms <nil>"},
		{name: "an earlier attempt may still win", v4: "127.0.0.9", v6: "::4", want: "0s ::4, 250ms 127.0.0.9, 1s <nil>"},
		{name: "a negative delay never overlaps", v4: "127.0.0.1", v6: "::4", delay: -1, want: "0s ::4, 1s <nil>"},
		{name: "the error is about the host", v4: "127.0.0.2", v6: "::3", want: "0s ::3, 0s 127.0.0.2, 0s connection refused"},
		{name: "the context ends it", v6: "::9", want: "0s ::9, 5s dial tcp: context deadline exceeded"},
		{name: "no address", want: "0s dial tcp: lookup host: no such host"},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				results, start := make(chan Result, 2), time.Now()
				var arriving sync.WaitGroup
				arrive := func(qtype uint16, addrs string, at time.Duration) {
					result := Result{Type: qtype}
					for addr := range strings.FieldsSeq(addrs) {
						rr, _ := dns.NewRR(fmt.Sprint("host. ", dns.Type(qtype), " ", addr))
						result.Records = append(result.Records, rr)
					}
					time.Sleep(at)
					results <- result
				}
				arriving.Go(func() { arrive(dns.TypeA, c.v4, c.at4) })
				arriving.Go(func() { arrive(dns.TypeAAAA, c.v6, c.at6) })
				go func() { arriving.Wait(); close(results) }()

				var open atomic.Int32
				events := make(chan string, 10)
				race := dialRace{network: "tcp", host: "host", types: addressTypes["ip"], results: results, attemptDelay: cmp.Or(c.delay, defaultAttemptDelay)}
				race.connect = func(ctx context.Context, addr netip.Addr) (net.Conn, error) {
					events <- fmt.Sprint(time.Since(start), " ", addr, ", ")
					switch addr.As16()[15] {
					case refuses:
						return nil, syscall.ECONNREFUSED
					case noRoute:
						return nil, syscall.ENETUNREACH
					case acceptsLate:
						time.Sleep(time.Second)
						fallthrough
					case accepts:
						open.Add(1)
						return countedConn{open: &open}, nil
					}
					<-ctx.Done()
					return nil, dialError("tcp", ctx.Err())
				}
				ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
				defer cancel()
				conn, err := race.run(ctx)
				end := fmt.Sprint(time.Since(start), " ", err)
				if err == nil {
					conn.Close()
				}
				time.Sleep(2 * never)
				var got string
				for len(events) > 0 {
					got += <-events
				}
				if got+end != c.want || open.Load() != 0 {
					t.Errorf("got %q with %d left open, want %q", got+end, open.Load(), c.want)
				}
			})
		})
	}
}
