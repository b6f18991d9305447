package testbed

import (
	"context"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/resolverd/resolverd/internal/daemon"
	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

const hintsFile, anchorFile = "tree.hints", "tree.key"

// An Env is a scenario that is running.
type Env struct {
	*testing.T
	Daemon *daemon.Daemon

	dir     string
	sockets bool
	listen  netip.AddrPort // of the daemon, on sockets
	network *hierarchy.Network
	log     hierarchy.Log
	zones   []hierarchy.Zone
	signing hierarchy.Signing // of "example."
	signed  bool              // whether the root is

	mu     sync.Mutex
	hosts  map[netip.Addr]hierarchy.Host
	faults map[netip.Addr]Fault
}

func newEnv(t *testing.T, s Scenario, sockets bool) *Env {
	e := &Env{
		T: t, dir: t.TempDir(), sockets: sockets, network: hierarchy.InMemory(),
		signing: s.Signing,
		zones: []hierarchy.Zone{
			{Name: ".", Servers: Root, Signing: min(s.Signing, hierarchy.NSEC)},
			{Name: "example.", Servers: Example, Text: s.Zone, Signing: s.Signing},
		},
		hosts:  make(map[netip.Addr]hierarchy.Host),
		faults: make(map[netip.Addr]Fault),
	}
	if sockets {
		e.network = hierarchy.OnLoopback()
	}
	t.Cleanup(e.close)
	e.SetZones(s.Zones...)
	for name, text := range s.Files {
		e.WriteFile(name, text)
	}
	for addr, toml := range s.Forwarders {
		forwarder := e.newDaemon(toml, daemon.Environment{UDP: e.network.UDP(), TCP: e.network.TCP()})
		e.setHost(netip.MustParseAddr(addr), hierarchy.Serving(forwarder.Handler()))
	}
	for addr, fault := range s.Faults {
		e.SetFault(addr, fault)
	}
	udp, tcp := e.log.Watch(e.network)
	e.Daemon = e.newDaemon(s.Config, daemon.Environment{UDP: hierarchy.Stepwise{Exchanger: udp}, TCP: tcp})
	if sockets {
		e.serve()
	}
	return e
}

func (e *Env) newDaemon(toml string, env daemon.Environment) *daemon.Daemon {
	c, err := config.Parse([]byte(toml), filepath.Join(e.dir, "config.toml"), netip.MustParseAddrPort("127.0.0.1:0"))
	e.must(err)
	if c.Upstream.RootHints == "" {
		c.Upstream.RootHints = filepath.Join(e.dir, hintsFile)
	}
	if c.DNSSEC.TrustAnchorFile == "" { // the built-in anchors are not those of this tree
		c.DNSSEC.Validate = c.DNSSEC.Validate && e.signed
		if e.signed {
			c.DNSSEC.TrustAnchorFile = filepath.Join(e.dir, anchorFile)
		}
	}
	d, err := daemon.New(c, env)
	e.must(err)
	e.Cleanup(d.Close)
	return d
}

func (e *Env) serve() {
	addrs, err := e.Daemon.Listen()
	e.must(err)
	e.listen = addrs[0]
	served := make(chan error, 1)
	go func() { served <- e.Daemon.Serve(e.Context()) }()
	e.Cleanup(func() { e.must(<-served) })
}

// close lets every lookup run out, since a bubble must outlive its goroutines.
func (e *Env) close() {
	e.network.Close()
	if !e.sockets {
		time.Sleep(2 * budget.MaxTime)
	}
}

// SetZones adds zones to the tree or replaces them. A server that is left
// without a zone goes on serving what it had.
func (e *Env) SetZones(zones ...hierarchy.Zone) {
	e.Helper()
	e.zones = append(e.zones, zones...)
	built, err := hierarchy.New(e.zones...)
	e.must(err)
	e.WriteFile(hintsFile, built.Hints())
	e.signed = built.Anchor() != ""
	if e.signed {
		e.WriteFile(anchorFile, built.Anchor())
	}
	for addr, host := range built.Servers() {
		e.setHost(addr, host)
	}
}

// SetZone replaces the text of "example.".
func (e *Env) SetZone(text string) {
	e.Helper()
	e.SetZones(hierarchy.Zone{Name: "example.", Servers: Example, Text: text, Signing: e.signing})
}

// SetFault changes how a server misbehaves. Nil makes it honest.
func (e *Env) SetFault(address string, fault Fault) {
	addr := netip.MustParseAddr(address)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.faults[addr] = fault
	e.attach(addr)
}

func (e *Env) setHost(addr netip.Addr, host hierarchy.Host) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.hosts[addr] = host
	e.attach(addr)
}

func (e *Env) attach(addr netip.Addr) {
	latency := RTT
	if e.sockets {
		latency = 0
	}
	e.must(e.network.Attach(addr, faulty(e.T, e.hosts[addr], e.faults[addr], latency)))
}

// WriteFile writes a file where the configuration finds it by relative path.
func (e *Env) WriteFile(name, text string) {
	e.Helper()
	e.must(os.WriteFile(filepath.Join(e.dir, name), []byte(text), 0o600))
}

// Wait lets time pass, and in memory lets all that is then due happen.
func (e *Env) Wait(d time.Duration) {
	time.Sleep(d)
	if !e.sockets {
		synctest.Wait()
	}
}

// Exchanges returns all that the daemon has sent upstream, priming included.
func (e *Env) Exchanges() []hierarchy.Exchange { return e.log.Exchanges() }

func (e *Env) must(err error) {
	e.Helper()
	if err != nil {
		e.Fatal(err)
	}
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	if d <= 0 { // under the race detector, Go 1.26 can crash when timers of a bubble that are already due run side by side
		return ctx.Err() == nil
	}
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
