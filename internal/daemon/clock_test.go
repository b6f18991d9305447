package daemon

import (
	"context"
	"net/netip"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/internal/serve/server"
)

// A clockedHost runs daemons in a tree, on a wall clock that can be set.
type clockedHost struct {
	*testing.T
	dir     string
	network *hierarchy.Network
	logs    *observer.ObservedLogs
	offset  atomic.Int64
	daemon  *Daemon
	stop    func()
}

func withClockedHost(t *testing.T, test func(*clockedHost)) {
	synctest.Test(t, func(t *testing.T) {
		h := &clockedHost{T: t, dir: t.TempDir(), network: hierarchy.InMemory()}
		h.delegateTo("192.0.2.2", "203.0.113.1")
		h.start()
		test(h)
		h.network.Close()
		time.Sleep(time.Minute) // for the replaced engines to close
	})
}

func (h *clockedHost) now() time.Time { return time.Now().Add(time.Duration(h.offset.Load())) }

func (h *clockedHost) step(by time.Duration) { h.offset.Add(int64(by)) }

func (h *clockedHost) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// delegateTo moves "example." to a server at which every name has an address. An earlier server goes on serving.
func (h *clockedHost) delegateTo(nameServer, address string) hierarchy.Host {
	world, err := hierarchy.New(
		hierarchy.Zone{Name: ".", Servers: "192.0.2.1"},
		hierarchy.Zone{Name: "example.", Servers: nameServer, Text: "* 300 A " + address})
	check(h.T, err)
	check(h.T, os.WriteFile(filepath.Join(h.dir, "hints"), []byte(world.Hints()), 0o600))
	for addr, host := range world.Servers() {
		check(h.T, h.network.Attach(addr, host))
	}
	return world.Servers()[netip.MustParseAddr(nameServer)]
}

func (h *clockedHost) start() {
	const text = "state_dir = 'state'\nupstream.root_hints = 'hints'\ndnssec.validate = false\ncache.refresh = false"
	c, err := config.Parse([]byte(text), filepath.Join(h.dir, "config.toml"))
	check(h.T, err)
	core, logs := observer.New(zap.WarnLevel)
	d, err := New(c, Environment{Log: zap.New(core), UDP: h.network.UDP(), TCP: h.network.TCP(), Now: h.now})
	check(h.T, err)
	h.Cleanup(d.Close)
	d.loadSnapshot()
	ctx, stop := context.WithCancel(h.Context())
	h.daemon, h.logs, h.stop = d, logs, stop
	go d.watchClock(ctx)
	synctest.Wait()
}

func (h *clockedHost) want(name, address string, ttl uint32) {
	h.Helper()
	packet, err := new(dns.Msg).SetQuestion(name, dns.TypeA).Pack()
	check(h.T, err)
	request := server.Request{Packet: packet, Client: netip.MustParseAddrPort("127.0.0.1:1053"), Received: h.now()}
	raw, pending := h.daemon.Handler().NewResponder().Respond(nil, request)
	if pending != nil {
		raw = pending(nil)
	}
	var reply dns.Msg
	check(h.T, reply.Unpack(raw))
	if len(reply.Answer) != 1 || dns.Field(reply.Answer[0], 1) != address || reply.Answer[0].Header().Ttl != ttl {
		h.Errorf("%s: got %v, want %s with TTL %d", name, reply.Answer, address, ttl)
	}
}

func (h *clockedHost) wantSteps(want int) {
	h.Helper()
	if got := h.logs.FilterMessageSnippet("set back").Len(); got != want {
		h.Errorf("%d steps were logged, want %d", got, want)
	}
}

func TestAClockSetBackProlongsNothing(t *testing.T) {
	for _, step := range []time.Duration{3 * time.Second, time.Minute, time.Hour, 10 * 365 * 24 * time.Hour} {
		withClockedHost(t, func(h *clockedHost) {
			h.want("www.example.", "203.0.113.1", 300)
			h.delegateTo("192.0.2.3", "203.0.113.2")
			check(t, os.Remove(filepath.Join(h.dir, "hints"))) // no file is read again
			h.wait(100 * time.Second)
			h.step(-step)
			h.wait(time.Second)
			h.want("www.example.", "203.0.113.1", 199)
			h.want("new.example.", "203.0.113.2", 300)
			h.wait(199 * time.Second)
			h.want("www.example.", "203.0.113.2", 300)
			h.wantSteps(1)
		})
	}
}

func TestSmallStepsBackAddUpAndStepsForwardAreNoCredit(t *testing.T) {
	withClockedHost(t, func(h *clockedHost) {
		for _, step := range []time.Duration{time.Hour, -time.Second, -time.Second} {
			h.step(step)
			h.wait(time.Minute)
		}
		h.wantSteps(0)
		h.step(-time.Second)
		h.wait(time.Minute)
		h.wantSteps(1)
	})
}

func TestALookupUnderWayOutlivesAStepBack(t *testing.T) {
	withClockedHost(t, func(h *clockedHost) {
		honest := h.delegateTo("192.0.2.2", "203.0.113.1")
		check(t, h.network.Attach(netip.MustParseAddr("192.0.2.2"), func(ctx context.Context, r server.Request, send func([]byte)) {
			time.Sleep(300 * time.Millisecond)
			honest(ctx, r, send)
		}))
		h.wait(900 * time.Millisecond)
		time.AfterFunc(50*time.Millisecond, func() { h.step(-time.Hour) })
		h.want("www.example.", "203.0.113.1", 300)
		h.wantSteps(1)
	})
}

func TestAStepBackCorrectsTheSavedCache(t *testing.T) {
	withClockedHost(t, func(h *clockedHost) {
		h.want("www.example.", "203.0.113.1", 300)
		h.daemon.saveSnapshot()
		h.step(-time.Minute)
		h.stop() // before the next tick
		h.wait(100 * time.Second)
		h.start()
		h.want("www.example.", "203.0.113.1", 200)
	})
}

func TestAStepBackTo1970LeavesASoundSnapshot(t *testing.T) {
	withClockedHost(t, func(h *clockedHost) {
		h.want("www.example.", "203.0.113.1", 300)
		h.wait(time.Hour)
		h.step(-time.Since(time.Unix(0, 0)))
		h.wait(time.Second)
		h.start()
		if h.logs.Len() > 0 {
			t.Error(h.logs.All())
		}
	})
}
