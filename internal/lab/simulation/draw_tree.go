package simulation

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

// drawTree makes the zones and their servers, with all that leads to them but no content.
func (d *drawing) drawTree() {
	root := d.addZone(".", d.drawHosts(".", 1+d.IntN(3)), pick(d, hierarchy.NSEC, hierarchy.NSEC, hierarchy.NSEC3))
	var tlds []string
	for _, label := range []string{"alpha", "beta", "gamma"}[:2+d.IntN(2)] {
		name := under(label, root.name)
		signing := pick(d, hierarchy.Unsigned, hierarchy.NSEC, hierarchy.NSEC, hierarchy.NSEC3, hierarchy.NSEC3, hierarchy.OptOut, hierarchy.OptOut)
		d.addZone(name, d.drawHosts(name, 1+d.IntN(3)), signing)
		tlds = append(tlds, name)
	}
	for i := range 2 + d.IntN(2) {
		d.drawProvider(under(fmt.Sprint("dns", i+1), pick(d, tlds...)))
	}
	for i := range 3 + d.IntN(2) {
		d.drawSite(under(fmt.Sprint("site", i+1), pick(d, tlds...)))
	}
}

// drawProvider may put the provider's own zone with an earlier one, which nests glueless delegations.
func (d *drawing) drawProvider(name string) {
	own := d.drawHosts(name, pick(d, 1, 1, 2, 2, 3, 4))
	serving := own
	if len(d.providers) > 0 && d.chance(40) {
		serving = pick(d, d.providers...)
	}
	d.providers = append(d.providers, own)
	z := d.addZone(name, serving, d.drawSigning())
	if serving[0] != own[0] {
		for _, h := range own {
			z.add(addressRecord(h.name, z.ttl, h.addr))
		}
	}
}

// drawSite makes a zone for content, and perhaps a child of it.
func (d *drawing) drawSite(name string) {
	site := d.addZone(name, d.drawSiteHosts(name), d.drawSigning(), d.drawChanges()...)
	site.content, site.hasty = true, d.chance(15)
	if d.chance(35) {
		name, hosts := under(pick(d, "kid", "kid.ent"), name), site.hosts
		if d.chance(40) {
			hosts = d.drawSiteHosts(name)
		}
		d.addZone(name, hosts, d.drawSigning(), d.drawChanges()...).content = true
	}
}

func (d *drawing) drawSiteHosts(name string) []*host {
	order := d.Perm(len(d.providers))
	first, second := d.providers[order[0]], d.providers[order[1]]
	switch d.IntN(10) {
	case 0, 1, 2:
		return d.drawHosts(name, pick(d, 1, 1, 2, 3))
	case 3:
		return slices.Concat(d.drawHosts(name, 1), first)
	case 4, 5, 6:
		return first
	}
	return slices.Concat(first, second)
}

func (d *drawing) drawSigning() hierarchy.Signing {
	return pick(d, hierarchy.Unsigned, hierarchy.Unsigned, hierarchy.NSEC, hierarchy.NSEC, hierarchy.NSEC3, hierarchy.NSEC3, hierarchy.OptOut)
}

// drawChanges returns the moments at which a zone's data changes.
func (d *drawing) drawChanges() []time.Duration {
	var changes []time.Duration
	var moment time.Duration
	for range d.IntN(6) {
		moment += d.between(2*time.Second, 25*time.Second)
		changes = append(changes, moment)
	}
	return changes
}

// drawHosts makes name servers in a domain. Some names have an address of each family.
func (d *drawing) drawHosts(domain string, count int) []*host {
	var hosts []*host
	for i := 1; len(hosts) < count; i++ {
		name := under(fmt.Sprint("ns", i), domain)
		hosts = append(hosts, d.drawHost(name, d.chance(10)))
		if len(hosts) < count && d.chance(35) {
			hosts = append(hosts, d.drawHost(name, d.chance(80)))
		}
	}
	return hosts
}

func (d *drawing) drawHost(name string, ipv6 bool) *host {
	number := len(d.hosts) + 1
	addr := fmt.Sprint("192.0.2.", number)
	if ipv6 {
		addr = fmt.Sprint("2001:db8::", number)
	}
	h := &host{
		name: name, addr: netip.MustParseAddr(addr),
		rtt:     d.between(5*time.Millisecond, pick[time.Duration](d, 30, 100, 300)*time.Millisecond),
		mqtype:  d.chance(50),
		cookies: pick(d, ignoresCookies, ignoresCookies, givesCookies, givesCookies, demandsCookies),
	}
	d.hosts = append(d.hosts, h)
	return h
}

// addZone makes a zone and has its parent delegate it.
func (d *drawing) addZone(name string, hosts []*host, signing hierarchy.Signing, changes ...time.Duration) *zone {
	z := &zone{
		name: name, hosts: hosts, signing: signing,
		island:      signing != hierarchy.Unsigned && parentOf(name) != "." && d.chance(12),
		ttl:         pick[uint32](d, 10, 30, 300, 3600, 86400, 86400),
		negativeTTL: pick[uint32](d, 3, 10, 30, 900),
	}
	d.add(z, changes...)
	return z
}

func (d *drawing) drawForwarders() {
	switch d.IntN(10) {
	case 0, 1, 2:
		d.forwarded = d.zones[0]
	case 3:
		d.forwarded = d.pickSite()
	default:
		return
	}
	for range pick(d, 1, 1, 2) {
		d.forwarders = append(d.forwarders, d.drawHost("", d.chance(15)))
	}
}

// pickSite returns a zone with content.
func (d *drawing) pickSite() *zone {
	return pick(d, slices.DeleteFunc(slices.Clone(d.zones), func(z *zone) bool { return !z.content })...)
}
