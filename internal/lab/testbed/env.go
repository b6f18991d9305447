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
	b := &Env{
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
		b.network = hierarchy.OnLoopback()
	}
	t.Cleanup(b.close)
	b.SetZones(s.Zones...)
	for name, text := range s.Files {
		b.WriteFile(name, text)
	}
	for addr, toml := range s.Forwarders {
		forwarder := b.newDaemon(toml, daemon.Environment{UDP: b.network.UDP(), TCP: b.network.TCP()})
		b.setHost(netip.MustParseAddr(addr), hierarchy.Serving(forwarder.Handler()))
	}
	for addr, fault := range s.Faults {
		b.SetFault(addr, fault)
	}
	udp, tcp := b.log.Watch(b.network)
	if b.Daemon = b.newDaemon(s.Config, daemon.Environment{UDP: udp, TCP: tcp}); sockets {
		b.serve()
	}
	return b
}

func (b *Env) newDaemon(toml string, env daemon.Environment) *daemon.Daemon {
	c, err := config.Parse([]byte(toml), filepath.Join(b.dir, "config.toml"), netip.MustParseAddrPort("127.0.0.1:0"))
	b.must(err)
	if c.Upstream.RootHints == "" {
		c.Upstream.RootHints = filepath.Join(b.dir, hintsFile)
	}
	if c.DNSSEC.TrustAnchorFile == "" { // the built-in anchors are not those of this tree
		if c.DNSSEC.Validate = c.DNSSEC.Validate && b.signed; b.signed {
			c.DNSSEC.TrustAnchorFile = filepath.Join(b.dir, anchorFile)
		}
	}
	d, err := daemon.New(c, env)
	b.must(err)
	b.Cleanup(d.Close)
	return d
}

func (b *Env) serve() {
	addrs, err := b.Daemon.Listen()
	b.must(err)
	b.listen = addrs[0]
	served := make(chan error, 1)
	go func() { served <- b.Daemon.Serve(b.Context()) }()
	b.Cleanup(func() { b.must(<-served) })
}

// close lets every lookup run out, since a bubble must outlive its goroutines.
func (b *Env) close() {
	b.network.Close()
	if !b.sockets {
		time.Sleep(2 * budget.MaxTime)
	}
}

// SetZones adds zones to the tree or replaces them. A server that is left
// without a zone goes on serving what it had.
func (b *Env) SetZones(zones ...hierarchy.Zone) {
	b.Helper()
	b.zones = append(b.zones, zones...)
	built, err := hierarchy.New(b.zones...)
	b.must(err)
	b.WriteFile(hintsFile, built.Hints())
	if b.signed = built.Anchor() != ""; b.signed {
		b.WriteFile(anchorFile, built.Anchor())
	}
	for addr, host := range built.Servers() {
		b.setHost(addr, host)
	}
}

// SetZone replaces the text of "example.".
func (b *Env) SetZone(text string) {
	b.Helper()
	b.SetZones(hierarchy.Zone{Name: "example.", Servers: Example, Text: text, Signing: b.signing})
}

// SetFault changes how a server misbehaves. Nil makes it honest.
func (b *Env) SetFault(address string, fault Fault) {
	addr := netip.MustParseAddr(address)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.faults[addr] = fault
	b.attach(addr)
}

func (b *Env) setHost(addr netip.Addr, host hierarchy.Host) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.hosts[addr] = host
	b.attach(addr)
}

func (b *Env) attach(addr netip.Addr) {
	latency := RTT
	if b.sockets {
		latency = 0
	}
	b.must(b.network.Attach(addr, faulty(b.T, b.hosts[addr], b.faults[addr], latency)))
}

// WriteFile writes a file where the configuration finds it by relative path.
func (b *Env) WriteFile(name, text string) {
	b.Helper()
	b.must(os.WriteFile(filepath.Join(b.dir, name), []byte(text), 0o600))
}

// Wait lets time pass, and in memory lets all that is then due happen.
func (b *Env) Wait(d time.Duration) {
	if time.Sleep(d); !b.sockets {
		synctest.Wait()
	}
}

// Exchanges returns all that the daemon has sent upstream, priming included.
func (b *Env) Exchanges() []hierarchy.Exchange { return b.log.Exchanges() }

func (b *Env) must(err error) {
	if b.Helper(); err != nil {
		b.Fatal(err)
	}
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
