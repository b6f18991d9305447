package server

import (
	"context"
	"net"
	"net/netip"
	"runtime"
	"strings"
	"testing"
)

// eachReader runs a test against this system's loop and the portable one.
func eachReader(t *testing.T, host string, test func(t *testing.T, h *echo, port uint16)) {
	for name, loop := range map[string]struct {
		listen func(netip.AddrPort) (*net.UDPConn, error)
		reader func(*Server, *net.UDPConn) udpReader
	}{
		"native":   {listenUDP, newUDPReader},
		"portable": {listenPortable, newPortableReader},
	} {
		t.Run(name, func(t *testing.T) {
			conn, err := loop.listen(unshared(t, host))
			must(t, err)
			defer conn.Close()
			h := newEcho()
			s := newServer(Config{}, h)
			defer background(t, func(ctx context.Context) error { return s.serveUDP(ctx, conn, loop.reader(s, conn)) })()
			test(t, h, addrPort(conn.LocalAddr()).Port())
		})
	}
}

// unshared finds a free port. With port 0, a socket that has SO_REUSEPORT may join those of another process.
func unshared(t *testing.T, host string) netip.AddrPort {
	t.Helper()
	conn, err := listenPortable(at(host)[0])
	must(t, err)
	defer conn.Close()
	return addrPort(conn.LocalAddr())
}

func dialUDP(t *testing.T, host string, port uint16) client {
	return dial(t, "udp", netip.AddrPortFrom(netip.MustParseAddr(host), port))
}

func TestUDPHitsOvertakeLookups(t *testing.T) {
	eachReader(t, "127.0.0.1", func(t *testing.T, h *echo, port uint16) {
		c, other := dialUDP(t, "127.0.0.1", port), dialUDP(t, "127.0.0.1", port)
		c.send("slow", "ignore", "", "mute", "huge", "hit")
		c.expect("hit")
		other.send("other")
		other.expect("other")
		close(h.release)
		c.expect("slow")
	})
}

func TestUDPQueryIsCutAtTheLimit(t *testing.T) {
	eachReader(t, "127.0.0.1", func(t *testing.T, _ *echo, port uint16) {
		c, longest := dialUDP(t, "127.0.0.1", port), strings.Repeat("x", maxDatagram)
		c.send(longest, longest+"y")
		c.expect(longest, longest)
	})
}

// The client's socket is connected, so it hears only the address that it asked.
func TestWildcardRepliesFromTheAddressAsked(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has all of 127/8 on loopback")
	}
	for wildcard, hosts := range map[string][]string{"0.0.0.0": {"127.0.0.2", "127.0.0.3"}, "::": {"::1"}} {
		t.Run(wildcard, func(t *testing.T) {
			if wildcard == "::" && !hasIPv6() {
				t.Skip("this host has no IPv6")
			}
			eachReader(t, wildcard, func(t *testing.T, h *echo, port uint16) {
				var clients []client
				for _, host := range hosts {
					c := dialUDP(t, host, port)
					c.send("slow", "where")
					c.expect(netip.AddrPortFrom(netip.MustParseAddr(host), port).String())
					clients = append(clients, c)
				}
				close(h.release)
				for _, c := range clients {
					c.expect("slow")
				}
			})
		})
	}
}
