package resolver

import (
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/mqtype"
)

// maxSynthesisDepth bounds the labels below a zone for which cached proofs are searched, and so the hashing.
const maxSynthesisDepth = 8

// keepProofs remembers what a secure link proves about other names and types.
// encloser is the parent of the wildcard that its data was made from, if any.
func (r *core) keepProofs(now time.Time, link *engine.Link, zone, encloser wire.Name) {
	if len(link.Authority) == 0 || link.Rank == engine.Incidental || !r.synthesizes(link.Name) {
		return
	}
	r.proofs.add(zone, link.Authority, now.Unix()+int64(link.TTL))
	if encloser != "" && link.Answer[0].Name == link.Name {
		source := *link
		source.Name, source.Zone, source.Authority = dnssec.Wildcard(encloser), zone, nil
		source.Answer = []wire.RRset{link.Answer[0]}
		source.Answer[0].Name = source.Name
		r.cache.Put(now, &source)
	}
}

func (r *core) synthesizes(name wire.Name) bool {
	return !slices.ContainsFunc(r.noAggressive, name.Within)
}

// synthesize makes a link from what validated data says about other names (RFC 8198, RFC 8020).
func (r *core) synthesize(now time.Time, name wire.Name, qtype uint16) (engine.Link, bool) {
	if r.validator == nil || !mqtype.IsDataType(qtype) || !r.synthesizes(name) {
		return engine.Link{}, false
	}
	link := engine.Link{Name: name, Type: qtype, Rank: engine.NonAuthoritative, Status: engine.Secure}
	subject := link.Subject()
	cut, secure := r.validator.SecureZoneOf(subject, now)
	// What the public DNS denies, a forward or stub zone may still hold.
	if !secure || !cut.Within(r.iterator.ConfiguredZone(subject)) {
		return engine.Link{}, false
	}
	link.Zone = cut
	if name.Labels()-cut.Labels() <= maxSynthesisDepth {
		if made, ok := r.synthesizeFromProofs(now, link); ok {
			return made, true
		}
	}
	return r.synthesizeFromAncestor(now, link)
}

// synthesizeFromAncestor denies a name below one that does not exist (RFC 8020 §2).
func (r *core) synthesizeFromAncestor(now time.Time, link engine.Link) (engine.Link, bool) {
	for name := link.Name.Parent(); name.Below(link.Zone); name = name.Parent() {
		above, ok := r.cached(now, name, link.Type)
		if ok && above.Kind == engine.NameError && above.Status == engine.Secure && r.synthesizes(name) {
			link.Kind, link.Authority, link.TTL = engine.NameError, above.Authority, above.TTL
			return link, true
		}
	}
	return engine.Link{}, false
}

// synthesizeFromProofs denies a type or a name, or expands a wildcard (RFC 8198 §5).
func (r *core) synthesizeFromProofs(now time.Time, asked engine.Link) (engine.Link, bool) {
	soa, near, ok := r.proofs.of(asked.Zone, now.Unix())
	if !ok {
		return engine.Link{}, false
	}
	prover := &dnssec.Prover{Zone: asked.Zone, Near: near, Budget: budget.New(now)}
	link, ok := deny(prover, soa, asked)
	if !ok {
		link, ok = r.expand(now, prover, asked)
	}
	if !ok {
		return engine.Link{}, false
	}
	link.TTL = link.Authority[0].TTL
	for _, set := range slices.Concat(link.Answer, link.Authority) {
		link.TTL = min(link.TTL, set.TTL)
	}
	if link.Kind != engine.NameError { // random names would only crowd the cache
		kept := link // a copy for the heap, which spares the other links an allocation
		r.keep(now, &kept)
	}
	return link, true
}

// deny makes a link NODATA or a name error, if the cached proofs and SOA allow.
func deny(prover *dnssec.Prover, soa wire.RRset, link engine.Link) (engine.Link, bool) {
	if soa.TTL == 0 {
		return link, false
	}
	link.Kind = engine.NoData
	proof, err := prover.NoData(link.Name, link.Type)
	if err != nil || proof.Insecure {
		link.Kind = engine.NameError
		proof, err = prover.NameError(link.Name)
	}
	if err != nil || proof.Insecure {
		return link, false
	}
	link.Authority, link.Delegation = slices.Insert(proof.Records, 0, soa), proof.Delegation
	return link, true
}

// expand gives a link the data of a cached wildcard, if the cached proofs show that its name has none of its own.
func (r *core) expand(now time.Time, prover *dnssec.Prover, link engine.Link) (engine.Link, bool) {
	source, ok := r.wildcardFor(now, &link)
	if !ok {
		return link, false
	}
	proof, err := prover.Expansion(link.Name, source.Name.Parent())
	if err != nil || proof.Insecure {
		return link, false
	}
	link.Kind, link.Answer, link.Authority, link.Delegation = source.Kind, source.Answer, proof.Records, proof.Delegation
	link.Answer[0].Name = link.Name
	return link, true
}

// wildcardFor returns the validated data of the closest wildcard that is cached for a link.
func (r *core) wildcardFor(now time.Time, link *engine.Link) (engine.Link, bool) {
	for name := link.Name; name != link.Zone && !wire.LivesInParent(link.Type); name = name.Parent() {
		source, ok := r.cached(now, dnssec.Wildcard(name.Parent()), link.Type)
		if ok && source.Status == engine.Secure &&
			len(source.Answer) == 1 && len(source.Authority) == 0 { // one with a proof was itself made from a wildcard
			// It may be a child's, and a parent's NSEC3 records cover all the names of a child.
			return source, !slices.ContainsFunc(source.Answer[0].Signatures(), func(sig wire.RRSIG) bool { return sig.Signer() != link.Zone })
		}
	}
	return engine.Link{}, false
}
