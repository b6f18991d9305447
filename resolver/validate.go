package resolver

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/anchor"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/engine/hooks"
	"github.com/resolverd/resolverd/internal/engine/validator"
)

// maxBogusTries is how many replies one lookup seeks before it calls data bogus.
// The next lookup begins with the servers that this one did not reach.
const maxBogusTries = 16

func (r *core) newValidator(attached hooks.Set) (*validator.Validator, error) {
	settings := r.config.DNSSEC
	config := validator.Config{Anchors: attached.Anchors, Fetch: r.fetch, Now: r.now, SignatureTime: r.now, Observers: attached.Observers}
	config.IgnoreDates = attached.IgnoreDates
	if !settings.Time.IsZero() {
		config.SignatureTime = func() time.Time { return settings.Time }
	}
	var private []string
	for _, forward := range r.config.Upstream.Forward {
		private = append(private, forward.Zone)
	}
	for _, stub := range r.config.Upstream.Stubs {
		private = append(private, stub.Zone)
	}
	var err error
	config.Private, err = parseZones(private)
	if err != nil {
		return nil, err
	}
	config.Insecure, err = parseZones(settings.Insecure)
	if err != nil {
		return nil, err
	}
	if config.Anchors == nil {
		config.Anchors, err = anchor.New(settings.Anchors)
		if err != nil {
			return nil, err
		}
	}
	return validator.New(config), nil
}

func parseZones(texts []string) ([]wire.Name, error) {
	zones := make([]wire.Name, len(texts))
	for i, text := range texts {
		var err error
		zones[i], err = wire.ParseName(text)
		if err != nil {
			return nil, fmt.Errorf("DNSSEC zones: %w", err)
		}
	}
	return zones, nil
}

// fetch is the validator's way to the cache and the flights.
func (r *core) fetch(name wire.Name, qtype uint16, how validator.Effort, b *budget.Budget) (engine.Link, bool) {
	switch how {
	case validator.Peek:
		return r.peek(name, qtype)
	case validator.Ahead:
		r.fetchAhead(name, qtype, b)
		return engine.Link{}, false
	case validator.Start:
		types := []uint16{qtype}
		if _, ok := r.peek(name, dns.TypeDS); !ok && qtype == dns.TypeDNSKEY {
			types = append(types, dns.TypeDS)
		}
		r.requestLinks(name, types, b)
		return engine.Link{}, false
	}
	for { // a flight may land without the link
		q := r.requestLinks(name, []uint16{qtype}, b)
		c := &q.chases[0]
		if c.flight != nil {
			<-q.wake
			q.collect(c)
		}
		if len(c.inHand) > 0 {
			return c.inHand[0], true
		}
	}
}

// fetchAhead starts a lookup that nobody waits for yet, unless the resolver is busy.
func (r *core) fetchAhead(name wire.Name, qtype uint16, b *budget.Budget) {
	key := engine.Key{Name: name, Type: qtype, Audience: r.audience}
	r.table.Lock()
	defer r.table.Unlock()
	if _, cached := r.cache.Get(r.now(), key, engine.Room{}); cached || r.table.find(key) != nil || !r.table.hasRoomToSpeculate(r.config.MaxLookups) {
		return
	}
	l := &lookup{core: r, name: name.Clone(), audience: key.Audience, budget: b, forKeys: true}
	l.add(qtype, b).ahead = true
	l.start()
}

func (r *core) peek(name wire.Name, qtype uint16) (engine.Link, bool) {
	return r.cache.Get(r.now(), engine.Key{Name: name, Type: qtype, Audience: engine.ForIteration}, engine.Room{})
}

// requestLinks returns a request whose chases each have their link in hand, or wait for its flight.
// All are paid for alike, since the validation needs them all.
func (r *core) requestLinks(name wire.Name, types []uint16, b *budget.Budget) *request {
	q := r.newRequest(engine.Request{Name: name, Types: types}, b)
	q.essential = true
	gaps := make([]*chase, len(types))
	for i := range gaps {
		gaps[i] = &q.chases[i]
		gaps[i].budget = b
	}
	q.join(r.now(), gaps)
	return q
}

// A finding is the links that a flight lands with.
type finding struct {
	links    []engine.Link
	received time.Time // from when their TTLs count, however long their keys took
	// inherited is set if the first link has the failure of its keys, and the TTL that is left of it.
	inherited bool
}

// validate gives the links of an outcome their status. While the first is bogus it tries other servers.
func (f *flight) validate(outcome engine.Outcome, received time.Time) finding {
	var avoid []netip.AddrPort
	for {
		found := finding{links: outcome.Links, received: received}
		first := &found.links[0]
		ownFault := f.check(first, found.received)
		if !first.Failed() {
			found.links = f.checkTargets(found.links, found.received)
			return found
		}
		found.links, found.inherited = found.links[:1], !ownFault
		if found.inherited {
			return found
		}
		// Each server of one provider has the same bad data, which need not be checked again.
		for same := true; same; same = sameRecords(first, &outcome.Links[0]) {
			if !outcome.Merged { // else the same server may do better standalone
				avoid = append(avoid, outcome.Server)
			}
			if len(avoid) >= maxBogusTries || !f.budget.SignaturesToSpare() {
				return found
			}
			outcome = f.askAgain(avoid)
			received = f.lookup.now()
			if outcome.Err != nil {
				return found
			}
		}
	}
}

// check validates one link and keeps its proofs. It reports whether the link is bogus by its own fault.
func (f *flight) check(link *engine.Link, received time.Time) (ownFault bool) {
	result := f.lookup.validator.Check(link, f.budget)
	if result.ProvenBy != "" {
		f.lookup.keepProofs(received, link, result.ProvenBy, result.Encloser)
	}
	return result.OwnFault
}

func (f *flight) askAgain(avoid []netip.AddrPort) engine.Outcome {
	var got engine.Outcomes
	l := f.lookup
	again := l.upstream(new(engine.Lookup), []uint16{f.qtype}, f.budget, &got)
	again.Avoid = avoid
	l.iterator.Run(l.life, again)
	return got.Of(f.qtype)
}

func sameRecords(a, b *engine.Link) bool {
	same := func(a, b wire.RRset) bool {
		a.TTL = b.TTL
		return a == b
	}
	return a.Kind == b.Kind && a.Zone == b.Zone && slices.EqualFunc(a.Answer, b.Answer, same) && slices.EqualFunc(a.Authority, b.Authority, same)
}

// checkTargets validates the links that follow an alias, and returns the chain
// as far as it is to be believed. The rest is left to lookups of its own.
func (f *flight) checkTargets(links []engine.Link, received time.Time) []engine.Link {
	if f.qtype == dns.TypeDS || f.qtype == dns.TypeDNSKEY { // whose chain of trust may wait for this very flight
		return links[:1]
	}
	for i := 1; i < len(links); i++ {
		link := &links[i]
		f.check(link, received)
		if link.Failed() || (link.Hearsay && link.Status != engine.Secure) {
			return links[:i]
		}
	}
	return links
}
