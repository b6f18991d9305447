package resolver

import (
	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

// Deliver validates and caches what was found for a type, and lands its flight.
func (l *lookup) Deliver(qtype uint16, outcome engine.Outcome) {
	f, alone := l.claim(qtype)
	if outcome.Err != nil && f.isAhead() {
		f.withdraw()
		return
	}
	if alone || l.validator == nil {
		f.complete(outcome)
	} else {
		go f.complete(outcome) // its validation may need a type that is delivered next
	}
}

// claim marks a flight as delivered, and reports whether it is the only one.
func (l *lookup) claim(qtype uint16) (f *flight, alone bool) {
	l.table.Lock()
	defer l.table.Unlock()
	f = l.flightFor(qtype)
	f.delivered = true
	return f, len(l.flights) == 1
}

func (f *flight) isAhead() bool {
	f.lookup.table.Lock()
	defer f.lookup.table.Unlock()
	return f.ahead
}

// withdraw lands a flight with nothing, so that whoever waits for it asks anew. Were the failure
// of keys cached that nobody has needed, it would fail every name below them after an outage has ended.
func (f *flight) withdraw() {
	f.lookup.table.Lock()
	defer f.lookup.table.Unlock()
	f.lookup.table.land(f, nil)
}

func (f *flight) complete(outcome engine.Outcome) {
	l := f.lookup
	defer l.observe.Recover(l.abort)
	now := l.now()
	found := finding{links: outcome.Links, received: now}
	for i := range outcome.Links {
		l.capTTL(&outcome.Links[i])
	}
	switch {
	case outcome.Err != nil:
		found.links = []engine.Link{failure(l.name, f.qtype, ede.From(outcome.Err))}
	case l.validator != nil:
		found = f.validate(outcome, now)
		now = l.now()
	}
	if first := &found.links[0]; first.Failed() {
		l.noteBogus(first)
		found.received = now
		if !found.inherited {
			first.TTL = f.failureTTL(now, first, outcome.ServerFailure)
		}
	}
	for i := range found.links {
		link := &found.links[i]
		l.capTTL(link) // it may be another server's
		l.raiseTTL(link)
		link.CheckingDisabled = l.audience == engine.ForCheckingDisabled
		if !l.outdated.Load() {
			l.keep(found.received, link)
		}
		link.TTL = engine.Shortened(link.TTL, now.Sub(found.received))
	}
	l.table.Lock()
	defer l.table.Unlock()
	l.table.land(f, found.links)
}

// noteBogus tells of invalid data in a forward or stub zone, which is most often an unsigned copy of a signed zone.
func (l *lookup) noteBogus(link *engine.Link) {
	if zone := l.iterator.ConfiguredZone(l.name); zone != wire.Root && link.Cause.Reason.Invalid() {
		l.observe.Notify(observe.InsideCopy{Zone: zone, Cause: link.Cause})
	}
}
