package server

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
)

// A remote is a connection that seems to come from an address.
type remote struct {
	net.Conn
	addr netip.Addr
}

func (r remote) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(netip.AddrPortFrom(r.addr, 1)) }

func connectFrom(t *testing.T, s *Server, addr string) client {
	time.Sleep(time.Millisecond) // so that earlier connections are idler
	near, far := net.Pipe()
	t.Cleanup(func() { near.Close() })
	s.connections.start(t.Context(), newStream(s, newLink(remote{far, netip.MustParseAddr(addr)}, plainDNS)))
	return client{near, t}
}

func TestOneHostPushesOutOnlyItself(t *testing.T) {
	for _, config := range []Config{{MaxPerHost: 2}, {MaxConnections: 3}} {
		synctest.Test(t, func(t *testing.T) {
			s := newServer(config, newEcho())
			other, first := connectFrom(t, s, "2001:db8:0:1::1"), connectFrom(t, s, "2001:db8::1")
			second, third := connectFrom(t, s, "2001:db8::2"), connectFrom(t, s, "2001:db8::3")
			defer expectElapsed(t, time.Now(), 0)
			first.expectEnd()
			for _, c := range []client{other, second, third} {
				c.send("hit")
				c.expect("hit")
			}
		})
	}
}

func TestSlowReadersHoldBoundedMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const readers = 6
		h := newEcho()
		s := newServer(Config{}, h)
		for range readers {
			connect(t, s).send(slices.Repeat([]string{"slow " + strings.Repeat("x", 60000)}, maxStreamPendings)...)
		}
		synctest.Wait()
		close(h.release)
		synctest.Wait()
		if held := s.backlog.Load(); held > maxBacklog+readers*backlogShare {
			t.Errorf("%d octets are held", held)
		}
		c := connect(t, s)
		c.send("slow")
		c.expect("slow")
		time.Sleep(defaultIdleTimeout + time.Second)
		s.drain()
		if held := s.backlog.Load(); held != 0 {
			t.Errorf("%d octets are held after the timeout", held)
		}
	})
}

func TestExemptHostsAndProxiesHaveOnlyTheLimitOfAll(t *testing.T) {
	office := Networks{netip.MustParsePrefix("192.0.2.0/24")}
	for _, config := range []Config{{Exempt: office.Contains}, {ForwardedFrom: office}} {
		synctest.Test(t, func(t *testing.T) {
			config.MaxPerHost, config.MaxConnections = 1, 4
			s := newServer(config, newEcho())
			other := connectFrom(t, s, "198.51.100.1")
			for range 5 {
				connectFrom(t, s, "192.0.2.1")
			}
			other.send("hit")
			other.expect("hit")
			if u := s.Usage(); u.Open[TCP] != 4 || u.Opened[TCP] != 6 || u.Cut[TCP] != [CutCount]uint64{CutLimit: 2} {
				t.Errorf("usage is %+v", u)
			}
			s.cuts.flush()
		})
	}
}

func TestEveryCutIsInTheLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, logged := observer.New(zap.InfoLevel)
		s := newServer(Config{MaxPerHost: 1, Log: zap.New(core)}, newEcho())
		for range 5 {
			connectFrom(t, s, "192.0.2.1")
		}
		connectFrom(t, s, "192.0.2.2").send("a reply that is never read")
		time.Sleep(3 * noticeInterval)
		var got []string
		for _, line := range logged.All() {
			got = append(got, fmt.Sprint(strings.Contains(line.Message, "limits.client_connections"), line.ContextMap()))
		}
		want := []string{
			"true map[client:192.0.2.1 transport:tcp]",
			"false map[client:192.0.2.2 transport:tcp]",
			"true map[client:192.0.2.1 times:3 transport:tcp]",
		}
		if u := s.Usage(); !slices.Equal(got, want) || u.Cut[TCP] != [CutCount]uint64{CutClientLimit: 4, CutUnread: 1} || u.Open[TCP] != 0 {
			t.Errorf("logged %q and counted %+v", got, u)
		}
	})
}

// A parked connection counts how often it is looked at.
type parked struct {
	request Request
	looks   *int
}

func (*parked) serve(context.Context) {}
func (*parked) cut()                  {}
func (c *parked) origin() *Request    { return &c.request }
func (*parked) repliedAt() time.Time  { return time.Time{} }

func (c *parked) waiting() bool {
	*c.looks++
	return false
}

func TestMakingRoomLooksAtFewConnections(t *testing.T) {
	const limit = 5000
	set, looks, random := &newServer(Config{MaxConnections: limit}, nil).connections, 0, rand.New(rand.NewPCG(1, 2))
	for range 3 * limit {
		host := netip.AddrFrom4([4]byte{10, 0, byte(random.IntN(2)), byte(random.IntN(1 + random.IntN(256)))})
		held := len(set.byHost[host])
		looks = 0
		evicted, _ := set.add(&member{connection: &parked{Request{Client: netip.AddrPortFrom(host, 1)}, &looks}, host: host})
		if looks > 6*evictionSample || len(set.all) > limit {
			t.Fatalf("%d looks at %d connections", looks, len(set.all))
		}
		if evicted != nil && evicted.host != host && len(set.byHost[evicted.host]) < held {
			t.Fatalf("a host with %d connections pushed out one that had no more", held)
		}
	}
	for i, m := range set.all {
		if m.inAll != i || set.byHost[m.host][m.inHost] != m {
			t.Fatalf("connection %d is not where it believes", i)
		}
	}
}
