package resolver

import (
	"net/netip"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

// maxBogusTries is how many replies are sought before data is called bogus.
const maxBogusTries = 6

// Deliver validates and caches what was found for a type, and lands its flight.
func (l *lookup) Deliver(qtype uint16, outcome wire.Outcome) {
	if f, alone := l.claim(qtype); alone || l.trust == nil {
		l.settle(f, outcome)
	} else {
		go l.settle(f, outcome) // its validation may need a type that is delivered next
	}
}

// claim marks a flight as delivered, and reports whether it is the only one.
func (l *lookup) claim(qtype uint16) (f *flight, alone bool) {
	l.flights.Lock()
	defer l.flights.Unlock()
	f = l.seat(qtype)
	f.delivered = true
	return f, len(l.seats) == 1
}

func (l *lookup) settle(f *flight, outcome wire.Outcome) {
	defer l.observe.Recover(l.abort)
	links := outcome.Links
	switch {
	case outcome.Err != nil:
		links = []wire.Link{failure(l.name, f.qtype, ede.From(outcome.Err))}
	case l.trust != nil:
		links = l.validate(f, outcome)
	}
	now := l.now()
	if links[0].Failed() {
		links[0].TTL = f.failureTTL(now, &links[0])
	}
	for i := range links {
		l.keep(now, &links[i])
	}
	l.flights.Lock()
	defer l.flights.Unlock()
	l.flights.land(f, links)
}

// validate returns the links of an outcome with their status. If the first is
// bogus it tries other servers. A later one that is bogus is left to a lookup of its own.
func (l *lookup) validate(f *flight, outcome wire.Outcome) []wire.Link {
	v, qtype := validation{l.core, f.budget}, f.qtype
	var avoid []netip.AddrPort
	links := outcome.Links
	for tries := 1; v.check(&links[0]) && tries < maxBogusTries && f.budget.SignaturesToSpare(); tries++ {
		if !outcome.Merged { // else the same server may do better standalone
			avoid = append(avoid, outcome.Server)
		}
		var again wire.Outcomes
		private.Of(l.iterator).Run(l.life, &wire.Lookup{
			Name: l.name, Types: []uint16{qtype}, Budget: f.budget, Caller: &again, Validating: true, Avoid: avoid,
		})
		if outcome = again.Of(qtype); outcome.Err != nil {
			break
		}
		links = outcome.Links
	}
	if links[0].Failed() {
		return links[:1]
	}
	for i := 1; i < len(links); i++ {
		if qtype == dns.TypeDS || qtype == dns.TypeDNSKEY { // whose chain of trust may wait for this very flight
			return links[:i]
		}
		if v.check(&links[i]); links[i].Failed() {
			return links[:i]
		}
	}
	return links
}
