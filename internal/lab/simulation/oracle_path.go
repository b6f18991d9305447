package simulation

import (
	"cmp"
	"slices"
	"time"

	"github.com/miekg/dns"
)

const (
	// grace is how long the daemon may remember a fault: a failure is cached, and a lookup that met it may be under way.
	grace = 5 * time.Second
	// servfailGrace is longer since a server that says SERVFAIL is up, and asking again costs it work (RFC 9520 §3.2).
	servfailGrace = 15 * time.Second
)

// A path is all that a daemon with an empty cache must ask to answer one type of a query.
// It errs on the side of asking more, so that it calls healthy only what surely is.
type path struct {
	*scenario
	from, to time.Duration
	legs     map[legKey]*leg
	ends     []*leg // those that the query itself needs

	// troubled is whether a fault touched any server that the daemon might have asked.
	troubled bool
}

// A leg is a question for the servers of one zone.
type legKey struct {
	zone  *zone // nil for the forwarders
	name  string
	qtype uint16
}

type leg struct {
	legKey
	host  *host  // the slowest that is healthy and can be found, since the daemon cannot know of a faster; nil if none
	needs []*leg // the referral, and the address of the host
}

func (o *oracle) pathOf(q *query, qtype uint16) *path {
	p := &path{scenario: o.scenario, from: q.since, to: q.replied, legs: make(map[legKey]*leg)}
	for _, name := range o.aliasesFrom(q.name, qtype) {
		p.ends = append(p.ends, p.resolve(name, qtype))
	}
	return p
}

func (p *path) healthy() bool {
	return !slices.ContainsFunc(p.ends, func(l *leg) bool { return l.host == nil })
}

// resolve returns the last leg for a name.
func (p *path) resolve(name string, qtype uint16) *leg {
	if p.forwarded != nil && within(name, p.forwarded.name) {
		return p.leg(legKey{nil, name, qtype})
	}
	return p.leg(legKey{p.zoneOf(name, qtype), name, qtype})
}

func (p *path) leg(key legKey) *leg {
	if p.legs[key] != nil {
		return p.legs[key]
	}
	l := &leg{legKey: key}
	p.legs[key] = l
	hosts, above := p.forwarders, p.legAbove(key)
	if key.zone != nil {
		hosts = key.zone.hosts
	}
	open := !p.misdated(cmp.Or(key.zone, p.zoneOf(key.name, key.qtype))) && (above == nil || above.host != nil)
	for _, h := range hosts {
		address := p.legToAddress(key.zone, h)
		usable := !p.struck(h, key) && open && (address == nil || address.host != nil)
		if usable && (l.host == nil || h.rtt > l.host.rtt) {
			l.host, l.needs = h, []*leg{above, address}
		}
	}
	return l
}

// legAbove returns the leg to the parent, if there is one to ask. That of a forward zone holds its DS.
func (p *path) legAbove(key legKey) *leg {
	z := key.zone
	if z == nil && (p.settings.validate || key.qtype == dns.TypeDS) {
		z = p.forwarded
	}
	if z == nil || z.parent == nil {
		return nil
	}
	return p.leg(legKey{z.parent, key.name, key.qtype})
}

// legToAddress returns the lookup of a server's name, unless it comes as glue or is configured.
func (p *path) legToAddress(z *zone, h *host) *leg {
	if z == nil || within(h.name, z.name) {
		return nil
	}
	return p.resolve(h.name, h.addressType())
}

// struck reports whether a fault may have kept a host from answering. Keys and
// minimised steps are asked for at ancestors of the name, so the name stands for them.
func (p *path) struck(h *host, key legKey) bool {
	onTheWay := []uint16{key.qtype, dns.TypeDS, dns.TypeDNSKEY}
	struck := false
	for _, f := range p.faults {
		if f.overlaps(p.from-f.kind.grace(), p.to) && slices.Contains(f.hosts, h) {
			p.troubled = true
			struck = struck || (f.covers(h, key.name) && (f.kind != dropsType || slices.Contains(onTheWay, f.qtype)))
		}
	}
	return struck
}

// misdated reports whether the daemon's clock was outside the signatures of a zone or of one above.
func (p *path) misdated(z *zone) bool {
	hasty := false
	for ; z != nil; z = z.parent {
		hasty = hasty || (z.hasty && z.chained())
	}
	for _, f := range p.faults {
		outside := f.step < -backdating || f.step > signatureLife || (hasty && f.step > 0)
		if p.settings.validate && outside && f.overlaps(p.from-grace, p.to) {
			p.troubled = true
			return true
		}
	}
	return false
}

// roundTrips returns how long the exchanges of a healthy path take, one after another.
func (p *path) roundTrips() time.Duration {
	trips := make(map[trip]time.Duration)
	for _, l := range p.ends {
		p.count(l, trips)
	}
	var sum time.Duration
	for _, rtt := range trips {
		sum += rtt
	}
	return sum
}

// A trip is one round trip, which is made once however many legs need it.
type trip struct {
	zone          *zone
	purpose, name string
}

// datagramRoom is the largest record that is sure to fit a datagram with its signature.
const datagramRoom = 1000

// count adds the trips of a leg and of those that it needs.
func (p *path) count(l *leg, trips map[trip]time.Duration) {
	if l == nil || l.host == nil {
		return
	}
	add := func(purpose, name string) { trips[trip{l.zone, purpose, name}] = l.host.rtt }
	if l.host.cookies == demandsCookies {
		add("cookie", "")
	}
	authority := p.zoneOf(l.name, l.qtype)
	if l.zone == nil || l.zone == authority {
		add("question", l.name)
		if p.secure(authority) {
			add("DNSKEY", authority.name)
		}
		if set := authority.editions[0].lookup(l.name, l.qtype).set; len(set) > 0 && dns.Len(set[0]) > datagramRoom {
			add("handshake", l.name)
			add("stream", l.name)
		}
	}
	for name := l.name; name != "."; name = parentOf(name) {
		above := p.zoneOf(name, dns.TypeDS)
		if l.zone == above {
			add("question", name) // a minimised step
		}
		// A forwarder is asked for the keys at every cut, and a server for those of its own.
		cut := p.zoneOf(name, dns.TypeA) != above
		if cut && p.secure(above) && (l.zone == nil || l.zone == above) {
			add("DNSKEY", above.name)
			add("DS", name)
		}
	}
	for _, need := range l.needs {
		p.count(need, trips)
	}
}

// names returns those of all legs, healthy or not.
func (p *path) names() []string {
	var names []string
	for key := range p.legs {
		names = append(names, key.name)
	}
	return names
}
