package simulation

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// wildLabel is the name in each site below which every name exists.
const wildLabel = "wild"

// siteLabels are what clients ask for in a site: the names of fill, and some that it lacks.
var siteLabels = []string{
	"@", "www", "www", "www", "mail", "host.ent", "ent", "big", "huge", "flip", "flip",
	"near", "far", "far", "farther", "moving", "dangling",
	"a.wild", "b.c.wild", "a.to", "missing", "below.missing", "below.www",
}

// drawContent fills the sites. Each kind of alias leads only to plainer ones, so none can loop.
func (d *drawing) drawContent() {
	for _, z := range d.zones {
		if z.content {
			d.fill(z)
		}
	}
}

func (d *drawing) drawTTL() uint32 { return pick[uint32](d, 2, 5, 5, 10, 20, 60, 300, 86400) }

func (d *drawing) fill(z *zone) {
	here := func(labels string) string { return under(labels, z.name) }
	elsewhere := func(labels ...string) string { return under(pick(d, labels...), d.pickSite().name) }
	filler := []string{strings.Repeat("x", 250)}
	z.add(
		&dns.MX{Hdr: header(z.name, dns.TypeMX, d.drawTTL()), Mx: here("mail")},
		&dns.HTTPS{SVCB: dns.SVCB{Hdr: header(here("www"), dns.TypeHTTPS, d.drawTTL()), Priority: 1, Target: "."}},
		textRecord(here("big"), d.drawTTL(), slices.Repeat(filler, 3)...),  // fits a datagram
		textRecord(here("huge"), d.drawTTL(), slices.Repeat(filler, 6)...), // needs TCP
		aliasRecord(here("near"), d.drawTTL(), here(pick(d, "www", "flip", "a.wild"))),
		aliasRecord(here("far"), d.drawTTL(), elsewhere("www", "near", "a.wild", "mail")),
		aliasRecord(here("farther"), d.drawTTL(), elsewhere("far", "moving")),
		aliasRecord(here("dangling"), d.drawTTL(), elsewhere("missing", "ent")),
		aliasRecord(here("*.to"), d.drawTTL(), elsewhere("www", "far")),
	)
	for _, labels := range []string{"@", "www", "mail", "host.ent", "*." + wildLabel} {
		d.addHost(z, here(labels))
	}
	ttl, targets := d.drawTTL(), []string{elsewhere("www"), elsewhere("mail", "host.ent")}
	for i, e := range z.editions {
		e.add(aliasRecord(here("moving"), ttl, targets[i%2]))
	}
	d.addFlip(z)
}

// addHost gives a name data that differs in every edition and from that of any other name.
func (d *drawing) addHost(z *zone, name string) {
	ttl4, ttl6, dual := d.drawTTL(), d.drawTTL(), d.chance(60)
	site, number := byte(slices.Index(d.zones, z)), byte(len(z.editions[0].nodes))
	for i, e := range z.editions {
		e.add(addressRecord(name, ttl4, netip.AddrFrom4([4]byte{10, site, number, byte(i + 1)})))
		e.add(addressRecord(name, ttl4, netip.AddrFrom4([4]byte{10, site, number, 100})))
		e.add(textRecord(name, ttl4, fmt.Sprint(name, " edition ", i+1)))
		if dual {
			e.add(addressRecord(name, ttl6, netip.AddrFrom16([16]byte{0: 0xfd, 13: site, 14: number, 15: byte(i + 1)})))
		}
	}
}

// addFlip makes a name that by turns has an address, is an alias, and does not exist.
func (d *drawing) addFlip(z *zone) {
	name, ttl, first := under("flip", z.name), d.drawTTL(), d.IntN(3)
	for i, e := range z.editions {
		switch (first + i) % 3 {
		case 0:
			e.add(addressRecord(name, ttl, netip.AddrFrom4([4]byte{10, 0, 0, byte(i + 1)})))
		case 1:
			e.add(aliasRecord(name, ttl, under("mail", z.name)))
		}
	}
}
