package server

import (
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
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
	s.connections.start(t.Context(), newStream(s, remote{far, netip.MustParseAddr(addr)}))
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
		s.pendings.wait()
		if held := s.backlog.Load(); held != 0 {
			t.Errorf("%d octets are held after the timeout", held)
		}
	})
}
