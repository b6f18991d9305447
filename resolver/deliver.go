package resolver

import (
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

// maxBogusTries is how many replies one lookup seeks before it calls data bogus.
// The next lookup begins with the servers that this one did not reach.
const maxBogusTries = 16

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
	links, inherited := outcome.Links, false
	v := validation{core: l.core, budget: f.budget, received: l.now()}
	switch {
	case outcome.Err != nil:
		links = []wire.Link{failure(l.name, f.qtype, ede.From(outcome.Err))}
	case l.trust != nil:
		links, inherited = l.validate(&v, f, outcome)
	}
	now, since := l.now(), v.received
	if links[0].Failed() {
		since = now
		if !inherited {
			links[0].TTL = f.failureTTL(now, &links[0], outcome.ServerFailure)
		}
	}
	for i := range links {
		link := &links[i]
		link.CheckingDisabled = l.audience == wire.ForCheckingDisabled
		l.keep(since, link)
		link.TTL = shortened(link.TTL, now.Sub(since))
	}
	l.flights.Lock()
	defer l.flights.Unlock()
	l.flights.land(f, links)
}

// shortened returns what is left of a TTL after a wait.
func shortened(ttl uint32, wait time.Duration) uint32 {
	return ttl - min(ttl, uint32(max(wait/time.Second, 0)))
}

// validate returns the links of an outcome with their status. If the first is bogus it tries
// other servers, or reports that it has inherited the failure of its keys, with their TTL.
func (l *lookup) validate(v *validation, f *flight, outcome wire.Outcome) (links []wire.Link, inherited bool) {
	var avoid []netip.AddrPort
	for {
		links = outcome.Links
		ownFault := v.check(&links[0])
		switch {
		case !links[0].Failed():
			return v.checkTargets(links, f.qtype), false
		case !ownFault:
			return links[:1], true
		}
		// Each server of one provider has the same bad data, which need not be checked again.
		for same := true; same; same = sameRecords(&links[0], &outcome.Links[0]) {
			if !outcome.Merged { // else the same server may do better standalone
				avoid = append(avoid, outcome.Server)
			}
			if len(avoid) >= maxBogusTries || !f.budget.SignaturesToSpare() {
				return links[:1], false
			}
			outcome = l.askAgain(f, avoid)
			v.received = l.now()
			if outcome.Err != nil {
				return links[:1], false
			}
		}
	}
}

func (l *lookup) askAgain(f *flight, avoid []netip.AddrPort) wire.Outcome {
	var got wire.Outcomes
	again := l.upstream([]uint16{f.qtype}, f.budget, &got)
	again.Avoid = avoid
	private.Of(l.iterator).Run(l.life, again)
	return got.Of(f.qtype)
}

func sameRecords(a, b *wire.Link) bool {
	same := func(a, b wire.RRset) bool {
		a.TTL = b.TTL
		return a == b
	}
	return a.Kind == b.Kind && a.Zone == b.Zone && slices.EqualFunc(a.Answer, b.Answer, same) && slices.EqualFunc(a.Authority, b.Authority, same)
}

// checkTargets validates the links that follow an alias, and returns the chain
// as far as it is to be believed. The rest is left to lookups of its own.
func (v validation) checkTargets(links []wire.Link, qtype uint16) []wire.Link {
	if qtype == dns.TypeDS || qtype == dns.TypeDNSKEY { // whose chain of trust may wait for this very flight
		return links[:1]
	}
	for i := 1; i < len(links); i++ {
		link := &links[i]
		v.check(link)
		if link.Failed() || (link.Hearsay && link.Status != wire.Secure) {
			return links[:i]
		}
	}
	return links
}
