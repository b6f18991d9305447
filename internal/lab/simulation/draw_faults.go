package simulation

import (
	"cmp"
	"slices"
	"time"

	"github.com/miekg/dns"
)

// lastStart is the latest that a fault begins. It is near enough for most to overlap another.
const lastStart = 40 * time.Second

// drawFaults makes the schedule, with the clients that are sure to meet each fault.
func (d *drawing) drawFaults() {
	if d.chance(25) {
		d.drawFirstBlip()
	}
	for range 1 + d.IntN(5) {
		pick(d,
			d.drawBlip, d.drawBlip, d.drawNetworkFault, d.drawNetworkFault, d.drawProviderDown, d.drawCrowd, d.drawLongFailure,
			d.drawServerFault, d.drawServerFault, d.drawServerFault, d.drawServerFault, d.drawServerFault, d.drawBadSignatures,
		)()
	}
	if d.forwarded == d.zones[0] && d.chance(20) { // a forwarder bears the crowds of every zone
		d.drawCrowd()
	}
	if d.chance(25) {
		day := 24 * time.Hour
		d.addFault(clockStep, 2*time.Second, 30*time.Second).step = pick(d, 15*time.Second, 90*time.Second, time.Hour, 40*day) * pick[time.Duration](d, 1, -1)
	}
	for range pick(d, 0, 0, 0, 1, 2) {
		d.addFault(pick(d, reload, retune, resize), 0, 0)
	}
	if d.chance(25) {
		d.addFault(restart, 10*time.Millisecond, 2*time.Second)
	}
	slices.SortStableFunc(d.faults, func(a, b *fault) int { return cmp.Compare(a.start, b.start) })
}

// addFault schedules a fault that lasts between two times. Some meet a daemon that knows nothing yet.
func (d *drawing) addFault(kind faultKind, shortest, longest time.Duration) *fault {
	f := &fault{kind: kind, start: d.between(time.Second, lastStart)}
	if !kind.local() && d.chance(12) {
		f.start = 0
	}
	f.end = f.start + d.between(shortest, longest)
	d.faults = append(d.faults, f)
	return f
}

// hostsFor returns the servers that the daemon asks for a zone's data.
func (d *drawing) hostsFor(z *zone) []*host {
	if d.forwarded != nil && within(z.name, d.forwarded.name) {
		return d.forwarders
	}
	return z.hosts
}

// pickVictims returns a site, and the servers of a zone that it depends on: most often its own.
func (d *drawing) pickVictims() (*zone, []*host) {
	site := d.pickSite()
	z := site
	for z.parent != nil && d.chance(35) {
		z = pick(d, z.parent, d.zoneOf(pick(d, z.hosts...).name, dns.TypeA))
	}
	return site, d.hostsFor(z)
}

// allBut leaves out some hosts at random, but never all.
func (d *drawing) allBut(spared int, hosts []*host) []*host {
	hosts = slices.Clone(hosts)
	d.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
	return hosts[:max(1, len(hosts)-spared)]
}

// drawBlip silences a zone for about as long as a resolver takes to run through its fallbacks.
func (d *drawing) drawBlip() {
	site, hosts := d.pickVictims()
	f := d.addFault(dead, time.Second, 3*time.Second)
	f.hosts = hosts
	d.visitAround(f, site)
}

// drawFirstBlip loses the first queries that a zone is ever sent, several side by side.
// With no reply to go by, a resolver is most tempted to conclude something from silence.
// Other clients stay away meanwhile, since one reply to theirs would put it right.
func (d *drawing) drawFirstBlip() {
	site := d.pickSite()
	for _, z := range d.zones {
		if z.content && z.chained() && len(d.hostsFor(z)) == 1 { // where a wrong conclusion costs most
			site = z
		}
	}
	f := &fault{kind: dead, end: d.between(time.Second, 1500*time.Millisecond), hosts: d.hostsFor(site)}
	d.faults = append(d.faults, f)
	for range 5 {
		q := d.drawQuestion(site)
		d.visit(0, q)
		d.visit(f.end+grace, q)
	}
	d.firstVisit = 3 * time.Second
	d.visitAround(f, site)
}

func (d *drawing) drawNetworkFault() {
	f := d.addFault(pick(d, loss, bursts, outage), 500*time.Millisecond, 25*time.Second)
	f.hosts, f.everywhere = d.hosts, true
	f.percent, f.delay = pick(d, 5, 20, 40, 70), d.between(100*time.Millisecond, 2*time.Second)
	d.visitAround(f, d.pickSite())
}

func (d *drawing) drawProviderDown() {
	f := d.addFault(pick(d, dead, dead, refuses), 5*time.Second, 40*time.Second)
	f.hosts = pick(d, d.providers...)
	for _, z := range d.zones {
		if z.content && slices.Contains(z.hosts, f.hosts[0]) {
			d.visitAround(f, z)
		}
	}
}

func (d *drawing) drawServerFault() {
	site, hosts := d.pickVictims()
	kind := pick(d, loss, bursts, dead, dead, closedPort, slow, slow, refuses, servfails, refersUpward, dropsType, dropsType, dropsOptions, dropsLarge)
	f := d.addFault(kind, time.Second, 30*time.Second)
	f.hosts = d.allBut(pick(d, 0, 1, 1, 2), hosts)
	f.percent, f.delay = pick(d, 20, 50, 80), d.between(300*time.Millisecond, 6*time.Second)
	f.qtype = pick(d, dns.TypeAAAA, dns.TypeAAAA, dns.TypeHTTPS, dns.TypeHTTPS, dns.TypeTXT, dns.TypeDS, dns.TypeDNSKEY)
	f.size = pick(d, 300, 512, 800)
	if d.chance(25) || (hosts[0].forwards() && d.chance(50)) {
		f.below = site.name
	}
	d.visitAround(f, site)
}

func (d *drawing) drawBadSignatures() {
	site, hosts := d.pickVictims()
	f := d.addFault(pick(d, expiredSignatures, strippedSignatures), 3*time.Second, 40*time.Second)
	f.hosts = d.allBut(1, hosts)
	d.visitAround(f, site)
}

// drawCrowd has many clients ask for names that fail, at servers that answer for all others.
func (d *drawing) drawCrowd() {
	site := d.pickSite()
	f := d.addFault(pick(d, dead, dead, slow, slow, servfails), 8*time.Second, 20*time.Second)
	f.hosts, f.below, f.delay = d.hostsFor(site), under(wildLabel, site.name), d.between(2*time.Second, 8*time.Second)
	d.visitAsCrowd(f)
}

// drawLongFailure keeps one name failing and asked for, so that back-offs have time to grow.
func (d *drawing) drawLongFailure() {
	site := d.pickSite()
	f := d.addFault(pick(d, dead, refuses, servfails, servfails, expiredSignatures), 20*time.Second, 90*time.Second)
	f.hosts, f.below = d.hostsFor(site), pick(d, "", site.name)
	d.visitStubbornly(f, site)
}
