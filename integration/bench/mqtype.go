package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/resolverd/resolverd/internal/daemon"
	"github.com/resolverd/resolverd/internal/daemon/config"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/lab/hierarchy"
	"github.com/resolverd/resolverd/iterate"
	"github.com/resolverd/resolverd/mqtype"
)

// linkDelay is the round trip of every link but that from a client to its own forwarder.
const linkDelay = 20 * time.Millisecond

var (
	resolverAddr  = netip.MustParseAddrPort("192.0.2.53:53")
	forwarderAddr = netip.MustParseAddrPort("192.0.2.54:53")
)

// A path is a client and what lies between it and the name servers.
type path struct {
	name      string
	merging   bool // whether the client speaks MQTYPE
	forwarded bool // whether it asks by way of a forwarding resolverd
	capable   bool // whether the name servers speak MQTYPE
	off       bool // mqtype.upstream = false
}

var paths = []path{
	{name: "ordinary client, mqtype.upstream off", off: true},
	{name: "ordinary client, ordinary servers"},
	{name: "MQTYPE client, mqtype.upstream off", merging: true, off: true},
	{name: "MQTYPE client, ordinary servers", merging: true},
	{name: "MQTYPE client, capable servers", merging: true, capable: true},
	{name: "forwarded client, mqtype.upstream off", forwarded: true, off: true},
	{name: "forwarded client, ordinary servers", forwarded: true},
	{name: "forwarded client, capable servers", forwarded: true, capable: true},
}

// mqtype measures what it takes for a client to hold A, AAAA and HTTPS. The daemons
// run in this process, joined by links that only delay and count.
func (b *bench) mqtype() error {
	t := newTable(fmt.Sprintf("Packets on links of %v, and milliseconds, until a client holds A, AAAA and HTTPS", linkDelay),
		"first: packets", "first: ms", "cold: packets", "cold: ms", "warm: packets", "warm: ms")
	for range b.rounds {
		for _, p := range paths {
			if err := b.walk(p, t.row(p.name)); err != nil {
				return fmt.Errorf("%s: %w", p.name, err)
			}
		}
	}
	t.print()
	return nil
}

// walk asks for the first name after the start, for an uncached name of a known zone, and for that name again.
func (b *bench) walk(p path, row row) error {
	network := hierarchy.InMemory()
	defer network.Close()
	slow := &link{Exchanger: network.UDP()}
	if err := b.populate(network, slow, p); err != nil {
		return err
	}
	var client iterate.Exchanger = slow
	server := resolverAddr
	if p.forwarded {
		client, server = network.UDP(), forwarderAddr
	}
	for _, step := range []struct{ label, name string }{{"first", "a"}, {"", "b"}, {"", "c"}, {"cold", "d"}, {"warm", "d"}} {
		before, start := slow.packets.Load(), time.Now()
		if err := holdAll(client, server, step.name+".site.bench.", p.merging); err != nil {
			return err
		}
		took := time.Since(start)
		time.Sleep(3 * linkDelay) // for probes, which nobody waits for
		if step.label != "" {
			row.add(step.label+": packets", float64(slow.packets.Load()-before))
			row.add(step.label+": ms", took.Seconds()*1000)
		}
	}
	return nil
}

// populate puts the name servers, a resolver and a forwarder on the network.
func (b *bench) populate(network *hierarchy.Network, slow *link, p path) error {
	t, err := hierarchy.New(
		hierarchy.Zone{Name: ".", Servers: "192.0.2.1"},
		hierarchy.Zone{Name: "bench.", Servers: "192.0.2.2"},
		hierarchy.Zone{Name: "site.bench.", Servers: "192.0.2.3", Text: everyName})
	if err != nil {
		return err
	}
	err = b.write("links.hints", t.Hints())
	for addr, host := range t.Servers() {
		if !p.capable {
			host = hierarchy.Ordinary(host)
		}
		err = errors.Join(err, network.Attach(addr, host))
	}
	c := config.Default()
	c.DNSSEC.Validate, c.MQType.Upstream, c.Upstream.RootHints = false, !p.off, filepath.Join(b.dir, "links.hints")
	c.Server.Allow = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}
	for _, addr := range []netip.AddrPort{resolverAddr, forwarderAddr} {
		d, failed := daemon.New(c, daemon.Environment{UDP: slow, TCP: network.TCP()})
		if failed != nil {
			return failed
		}
		err = errors.Join(err, network.Attach(addr.Addr(), hierarchy.Serving(d.Handler())))
		c.Forwards = []config.Forward{{Zone: wire.Root, Servers: []config.Server{{Addr: addr}}}}
	}
	return err
}

// holdAll asks for the three types: in one query, or in three at once as today's stubs do.
func holdAll(via iterate.Exchanger, server netip.AddrPort, name string, merging bool) error {
	sets := [][]uint16{{dns.TypeA}, {dns.TypeAAAA}, {dns.TypeHTTPS}}
	if merging {
		sets = [][]uint16{{dns.TypeA, dns.TypeAAAA, dns.TypeHTTPS}}
	}
	var asking errgroup.Group
	for _, types := range sets {
		asking.Go(func() (err error) {
			query, reply := new(dns.Msg).SetQuestion(name, types[0]), new(dns.Msg)
			if merging {
				err = mqtype.Ask(query, types[1:]...)
			}
			packet, packErr := query.Pack()
			accept := func(packet []byte) bool { return reply.Unpack(packet) == nil }
			err = errors.Join(err, packErr, via.Exchange(context.Background(), server, packet, time.Now().Add(time.Second), accept))
			if err == nil && len(reply.Answer) != len(types) {
				err = fmt.Errorf("wrong answer:\n%v", reply)
			}
			return err
		})
	}
	return asking.Wait()
}

// A link delays each packet by half of linkDelay, and counts them.
type link struct {
	iterate.Exchanger
	packets atomic.Int64
}

func (l *link) Exchange(ctx context.Context, server netip.AddrPort, query []byte, deadline time.Time, accept func([]byte) bool) error {
	l.carry()
	return l.Exchanger.Exchange(ctx, server, query, deadline, func(reply []byte) bool {
		l.carry()
		return accept(reply)
	})
}

func (l *link) carry() {
	l.packets.Add(1)
	time.Sleep(linkDelay / 2)
}
