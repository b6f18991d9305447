// Package demo runs the real daemon against a private DNS tree on loopback, and shows what MQTYPE saves.
package demo

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/resolverd/resolverd/internal/daemon"
	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

// Every name in these zones has all three types, so that each measurement can use one that is not cached.
const site = `
	* A     203.0.113.80
	* AAAA  2001:db8::80
	* HTTPS 1 . alpn=h3,h2`

var (
	modern  = hierarchy.Zone{Name: "modern.example.", Servers: "192.0.2.3", Text: site, Signing: hierarchy.NSEC}
	classic = hierarchy.Zone{Name: "classic.example.", Servers: "192.0.2.4", Text: site, Signing: hierarchy.NSEC3}
	bogus   = hierarchy.Zone{Name: "bogus.example.", Servers: "192.0.2.5", Text: site, Signing: hierarchy.NSEC}
	zones   = []hierarchy.Zone{
		{Name: ".", Servers: "192.0.2.1", Signing: hierarchy.NSEC},
		{Name: "example.", Servers: "192.0.2.2", Signing: hierarchy.OptOut, Text: staleDS()},
		modern, classic, bogus,
	}
)

// staleDS vouches for a key that the bogus zone does not have, as after a botched rollover.
func staleDS() string {
	ds := hierarchy.KSK("retired." + bogus.Name).DS()
	ds.Hdr.Name = bogus.Name
	return ds.String()
}

var blocked = []string{"ads.classic.example", "tracker.classic.example", "telemetry.modern.example"}

var usualPage = netip.MustParseAddrPort("127.0.0.1:8053")

// Options say how to run the demo.
type Options struct {
	// Listen is where the daemon listens. Nil means its usual port on 127.0.0.1, or a free one if that is taken.
	Listen []netip.AddrPort
	// Once ends the demo when it has printed its counts. Otherwise it also serves the page.
	Once bool
	// Version is that of the program, for the page to show.
	Version string
}

// Run prints the demo, and then serves until ctx ends.
func Run(ctx context.Context, out io.Writer, options Options) error {
	network := hierarchy.OnLoopback()
	defer network.Close()
	t, err := attachHierarchy(network)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "resolverd-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is only litter by then
	c, err := configure(t, dir)
	if err != nil {
		return err
	}
	var m meter
	env := daemon.Environment{Version: options.Version}
	env.UDP, env.TCP = m.upstream.Watch(network)
	d, addr, err := start(c, env, options)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	served := make(chan error, 1)
	go func() { served <- d.Serve(ctx) }()

	m.daemon = addr
	costs, err := m.measureAll(ctx)
	m.upstream.Stop()
	if err == nil {
		err = printCosts(out, costs)
	}
	if err != nil || options.Once {
		stop()
	} else {
		printInvitation(out, addr, d.AdminAddr())
	}
	return errors.Join(err, <-served)
}

// attachHierarchy puts the servers on the network.
func attachHierarchy(network *hierarchy.Network) (*hierarchy.Tree, error) {
	t, err := hierarchy.New(zones...)
	if err != nil {
		return nil, err
	}
	for addr, host := range t.Servers() {
		if addr.String() != modern.Servers {
			host = hierarchy.Ordinary(host)
		}
		if err := network.Attach(addr, host); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// configure writes the files of a daemon that trusts the tree to a directory.
func configure(t *hierarchy.Tree, dir string) (config.Config, error) {
	c := config.Default()
	c.Upstream.RootHints, c.DNSSEC.TrustAnchorFile = filepath.Join(dir, "root.hints"), filepath.Join(dir, "root.key")
	list := config.List{Source: filepath.Join(dir, "blocklist"), Name: "demo", Refresh: 24 * time.Hour, MaxSize: 1 << 10}
	list.Position.File = "the demo" // one without a position counts as added on the page, which would offer to remove it
	c.Blocklists = []config.Blocklist{{List: list, Action: config.NXDomain}}
	// Otherwise the signed wildcards would answer new names with no exchange to count (RFC 8198).
	c.DNSSEC.NoAggressive = []wire.Name{wire.Root}
	c.MQType.Wait = 2 * time.Second                                        // so that a busy machine gives the same counts
	c.StateDir, c.History.Keep = filepath.Join(dir, "state"), 24*time.Hour // so that all of the page works
	return c, errors.Join(
		os.WriteFile(c.Upstream.RootHints, []byte(t.Hints()), 0o600),
		os.WriteFile(c.DNSSEC.TrustAnchorFile, []byte(t.Anchor()), 0o600),
		os.WriteFile(list.Source, []byte(strings.Join(blocked, "\n")), 0o600),
	)
}

// start returns a daemon that listens, and an address at which to ask it.
func start(c config.Config, env daemon.Environment, options Options) (*daemon.Daemon, netip.AddrPort, error) {
	if !options.Once {
		c.Admin.Listen = orFreePort(usualPage)
	}
	if options.Listen != nil {
		return listenOn(c, env, options.Listen...)
	}
	usual := c.Server.Listen[0]
	if d, addr, err := listenOn(c, env, usual); err == nil {
		return d, addr, nil
	}
	return listenOn(c, env, netip.AddrPortFrom(usual.Addr(), 0))
}

// orFreePort returns a TCP address, with port 0 if its own is taken.
func orFreePort(addr netip.AddrPort) netip.AddrPort {
	probe, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addr))
	if err == nil {
		err = probe.Close()
	}
	if err != nil {
		return netip.AddrPortFrom(addr.Addr(), 0)
	}
	return addr
}

func listenOn(c config.Config, env daemon.Environment, listen ...netip.AddrPort) (*daemon.Daemon, netip.AddrPort, error) {
	c.Server.SetListen(listen)
	d, err := daemon.New(c, env)
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	addrs, err := d.Listen()
	if err != nil {
		d.Close()
		return nil, netip.AddrPort{}, err
	}
	addr := addrs[0].Addr()
	switch addr {
	case netip.IPv4Unspecified():
		addr = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	case netip.IPv6Unspecified():
		addr = netip.IPv6Loopback()
	}
	return d, netip.AddrPortFrom(addr, addrs[0].Port()), nil
}
