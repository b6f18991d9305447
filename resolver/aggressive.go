package resolver

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/dnssec"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
	"github.com/resolverd/resolverd/mqtype"
)

// maxInferredDepth bounds the labels below a zone for which cached proofs are searched, and so the hashing.
const maxInferredDepth = 8

// keepProofs remembers what a secure link proves about other names and types.
// encloser is the parent of the wildcard that its data was made from, if any.
func (r *core) keepProofs(now time.Time, link *wire.Link, zone, encloser wire.Name) {
	if len(link.Authority) == 0 || link.Rank == wire.Incidental || !r.infers(link.Name) {
		return
	}
	r.proofs.add(zone, link.Authority, now.Unix()+int64(link.TTL))
	if encloser != "" && link.Answer[0].Name == link.Name {
		source := *link
		source.Name, source.Zone, source.Authority = dnssec.Wildcard(encloser), zone, nil
		source.Answer = []wire.RRset{link.Answer[0]}
		source.Answer[0].Name = source.Name
		private.Of(r.cache).Put(now, &source)
	}
}

func (r *core) infers(name wire.Name) bool {
	return !slices.ContainsFunc(r.noAggressive, name.Within)
}

// infer makes a link from what validated data says about other names (RFC 8198, RFC 8020).
func (r *core) infer(now time.Time, name wire.Name, qtype uint16) (wire.Link, bool) {
	if r.trust == nil || !mqtype.IsDataType(qtype) || !r.infers(name) {
		return wire.Link{}, false
	}
	link := wire.Link{Name: name, Type: qtype, Rank: wire.NonAuthoritative, Status: wire.Secure}
	subject := subjectOf(&link)
	cut, zone := r.trust.standing(subject, now)
	// What the public DNS denies, a forward or stub zone may still hold.
	if zone.status != wire.Secure || !cut.Within(private.Of(r.iterator).ConfiguredZone(subject)) {
		return wire.Link{}, false
	}
	link.Zone = cut
	if name.Labels()-cut.Labels() <= maxInferredDepth && r.inferFromProofs(now, &link) {
		return link, true
	}
	return link, r.inferFromAncestor(now, &link)
}

// inferFromAncestor denies a name below one that does not exist (RFC 8020 §2).
func (r *core) inferFromAncestor(now time.Time, link *wire.Link) bool {
	for name := link.Name.Parent(); name.Below(link.Zone); name = name.Parent() {
		var above wire.Link
		if r.cached(now, name, link.Type, &above) && above.Kind == wire.NameError && above.Status == wire.Secure && r.infers(name) {
			link.Kind, link.Authority, link.TTL = wire.NameError, above.Authority, above.TTL
			return true
		}
	}
	return false
}

// inferFromProofs denies a type or a name, or expands a wildcard (RFC 8198 §5).
func (r *core) inferFromProofs(now time.Time, link *wire.Link) bool {
	soa, near, ok := r.proofs.of(link.Zone, now.Unix())
	if !ok {
		return false
	}
	prover := dnssec.Prover{Zone: link.Zone, Near: near, Budget: budget.New(now)}
	holds := func(proof dnssec.Proof, err error) bool {
		link.Authority, link.Delegation = proof.Records, proof.Delegation
		return err == nil && !proof.Insecure
	}
	switch {
	case soa.TTL > 0 && holds(prover.NoData(link.Name, link.Type)):
		link.Kind, link.Authority = wire.NoData, slices.Insert(link.Authority, 0, soa)
	case soa.TTL > 0 && holds(prover.NameError(link.Name)):
		link.Kind, link.Authority = wire.NameError, slices.Insert(link.Authority, 0, soa)
	default:
		source, ok := r.wildcardFor(now, link)
		if !ok || !holds(prover.Expansion(link.Name, source.Name.Parent())) {
			return false
		}
		link.Kind, link.Answer = source.Kind, source.Answer
		link.Answer[0].Name = link.Name
	}
	link.TTL = link.Authority[0].TTL
	for _, set := range slices.Concat(link.Answer, link.Authority) {
		link.TTL = min(link.TTL, set.TTL)
	}
	if link.Kind != wire.NameError { // random names would only crowd the cache
		r.keep(now, link)
	}
	return true
}

// wildcardFor returns the validated data of the closest wildcard that is cached for a link.
func (r *core) wildcardFor(now time.Time, link *wire.Link) (wire.Link, bool) {
	for name := link.Name; name != link.Zone && link.Type != dns.TypeDS; name = name.Parent() {
		var source wire.Link
		if r.cached(now, dnssec.Wildcard(name.Parent()), link.Type, &source) && source.Status == wire.Secure &&
			len(source.Answer) == 1 && len(source.Authority) == 0 { // one with a proof was itself made from a wildcard
			// It may be a child's, and a parent's NSEC3 records cover all the names of a child.
			return source, !slices.ContainsFunc(source.Answer[0].Signatures(), func(sig wire.RRSIG) bool { return sig.Signer() != link.Zone })
		}
	}
	return wire.Link{}, false
}
