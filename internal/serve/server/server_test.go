package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
)

func TestRequestNamesClientAndTransport(t *testing.T) {
	s := listen(t, Config{Listen: slices.Concat(at("::ffff:127.0.0.1"), at("::1")), OptionalIPv6: true}, newEcho())
	background(t, s.Serve)
	if got := len(s.Addrs()) == 2; got != hasIPv6() {
		t.Errorf("listening on %v; host has IPv6: %v", s.Addrs(), hasIPv6())
	}
	for _, addr := range s.Addrs() {
		for name, transport := range map[string]Transport{"udp": UDP, "tcp": TCP} {
			c := dial(t, name, addr)
			c.send("who")
			c.expect(fmt.Sprint(c.LocalAddr(), " ", transport, " false"))
		}
	}
}

func TestClientHasNoMappingOrZone(t *testing.T) {
	for peer, want := range map[string]string{"[::ffff:192.0.2.1]:7": "192.0.2.1:7", "[fe80::1%eth0]:7": "[fe80::1]:7"} {
		if got := plainAddr(netip.MustParseAddrPort(peer)).String(); got != want {
			t.Errorf("%s is client %s, want %s", peer, got, want)
		}
	}
}

func TestDrainSendsPendingReplies(t *testing.T) {
	h := newEcho()
	s := listen(t, Config{Listen: at("127.0.0.1")}, h)
	stop := background(t, s.Serve)
	udp, tcp, idle := dial(t, "udp", s.Addrs()[0]), dial(t, "tcp", s.Addrs()[0]), dial(t, "tcp", s.Addrs()[0])
	idle.send("hit")
	idle.expect("hit")
	udp.send("slow udp")
	tcp.send("slow tcp")
	<-h.held
	<-h.held

	go stop()
	idle.expectEnd()
	close(h.release)
	udp.expect("slow udp")
	tcp.expect("slow tcp")
	tcp.expectEnd()
	stop()
	if _, err := s.endpoints[0].udp[0].WriteToUDPAddrPort(nil, addrPort(udp.LocalAddr())); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the UDP socket is still open: %v", err)
	}
	for deadline := time.Now().Add(patience); ; runtime.Gosched() {
		stacks := make([]byte, 1<<20)
		stacks = stacks[:runtime.Stack(stacks, true)]
		if !strings.Contains(string(stacks), "server.(*") {
			break
		}
		if time.Now().After(deadline) {
			t.Fatalf("goroutines remain:\n%s", stacks)
		}
	}
}

func TestDrainIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := newEcho()
		defer close(h.release)
		s := newServer(Config{}, h)
		c := connect(t, s)
		c.send("slow")
		start := time.Now()
		s.drain()
		c.expectEnd()
		expectElapsed(t, start, drainTimeout)
	})
}

func TestHalfClosedClientGetsItsAnswers(t *testing.T) {
	h := newEcho()
	s := listen(t, Config{Listen: at("127.0.0.1")}, h)
	background(t, s.Serve)
	c := dial(t, "tcp", s.Addrs()[0])
	c.send("slow", "hit")
	must(t, c.Conn.(*net.TCPConn).CloseWrite())
	c.expect("hit")
	close(h.release)
	c.expect("slow")
	c.expectEnd()
}

func TestSecondServerCannotShareThePort(t *testing.T) {
	first := listen(t, Config{Listen: at("127.0.0.1")}, newEcho())
	_, err := Listen(Config{Listen: first.Addrs()}, newEcho())
	if !errors.Is(err, errAddrInUse) || !strings.Contains(err.Error(), "ss -lunp") {
		t.Errorf("got %v, want the address in use, with advice", err)
	}
	must(t, first.Close())
	listen(t, Config{Listen: first.Addrs()}, newEcho())
}

func TestBindErrorsAreExplained(t *testing.T) {
	for cause, want := range map[error]string{
		errAddrInUse:   "DNSStubListener=no",
		syscall.EACCES: "CAP_NET_BIND_SERVICE",
	} {
		err := ExplainBind(netip.MustParseAddrPort("192.0.2.1:53"), &net.OpError{Err: os.NewSyscallError("bind", cause)})
		if !errors.Is(err, cause) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %q, want it to say %q", err, want)
		}
	}
	if _, err := Listen(Config{}, newEcho()); err == nil {
		t.Error("listening on no address succeeded")
	}
}

// An exhausted listener has no descriptors left.
type exhausted struct{ attempts int }

func (l *exhausted) Accept() (net.Conn, error) { l.attempts++; return nil, syscall.EMFILE }
func (l *exhausted) Close() error              { return nil }
func (l *exhausted) Addr() net.Addr            { return nil }

func TestAcceptBacksOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		var l exhausted
		must(t, newServer(Config{}, newEcho()).acceptTCP(&phases{accepting: ctx}, &l, plainDNS))
		if l.attempts < 10 || l.attempts > 20 {
			t.Errorf("%d attempts in 10 s, want about one a second", l.attempts)
		}
	})
}

func hasIPv6() bool {
	conn, err := net.ListenUDP("udp6", &net.UDPAddr{IP: net.IPv6loopback})
	if err == nil {
		conn.Close()
	}
	return err == nil
}

func TestAStoppingServerStillHearsDatagrams(t *testing.T) {
	h := newEcho()
	s := listen(t, Config{Listen: at("127.0.0.1")}, h)
	stop := background(t, s.Serve)
	udp := dial(t, "udp", s.Addrs()[0])
	udp.send("stopping", "slow")
	udp.expect("false")
	<-h.held
	go stop()
	within(patience, s.stopping.Load)
	udp.send("stopping")
	udp.expect("true")
	close(h.release)
	udp.expect("slow")
}

func TestAConnectionThatCameJustBeforeTheStopMayStillAsk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, p := newServer(Config{}, newEcho()), newPhases(t.Context())
		near, far := net.Pipe()
		s.admit(p.talking, newLink(far, plainDNS))
		go s.stop(p)
		time.Sleep(firstQueryTime / 2)
		c := client{near, t}
		c.send("hit")
		c.expect("hit")
		c.expectEnd()
		<-p.refusing.Done()
	})
}

func TestAnAbsentAddressIsTriedUntilItCanBeUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, logged := observer.New(zap.ErrorLevel)
		failures := []error{errAddrNotAvailable, errAddrInUse, errAddrInUse, nil}
		bound := BindWhenUp(t.Context(), zap.New(core), netip.MustParseAddrPort("192.0.2.1:53"), func() (err error) {
			err, failures = failures[0], failures[1:]
			return err
		})
		if !bound || len(failures) > 0 || logged.Len() != 1 {
			t.Errorf("bound: %t, with %d tries left, and logged %v", bound, len(failures), logged.All())
		}
	})
	if addr := netip.MustParseAddrPort("[fe80::1%no-such-link]:53"); !IsAbsent(addr, syscall.EINVAL) {
		t.Errorf("%s is not waited for", addr)
	}
}
