package validator

import (
	"runtime"
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

// A validation is the checking of links on behalf of one request.
type validation struct {
	*Validator
	budget *budget.Budget
}

// A Result is what checking a link found, beyond the status that the link now has.
type Result struct {
	// OwnFault is set if the link is bogus in itself, so that another server may do better.
	// Any other bogus link fails, and has its TTL set, for just as long as the keys or DS that it needs.
	OwnFault bool
	// ProvenBy is the zone whose keys the data and proofs of a secure link were verified with.
	ProvenBy wire.Name
	// Encloser is the parent of the wildcard that the data was made from, if any.
	Encloser wire.Name
}

// Check sets the status of a link, caps its TTL by its signatures, and leaves it only the proofs that it needs.
func (v *Validator) Check(link *engine.Link, b *budget.Budget) Result {
	return validation{v, b}.check(link)
}

func (v validation) check(link *engine.Link) (result Result) {
	if link.Type == dns.TypeDNSKEY && link.Kind == engine.Data && !v.config.IgnoreDates {
		v.config.Anchors.Observe(link.Answer[0], v.config.SignatureTime()) // first, since it may revoke what would vouch for it
	}
	subject := link.Subject()
	if island, ok := v.AnchorFor(wire.HomeOf(link.Name, link.Type)); ok && island.Below(subject) {
		subject = island // a DNAME above a trust anchor has no say below it
	}
	cut, zone := v.closestKnownCut(subject, v.config.Now())
	signer := signerOf(link, subject, cut)
	var err error
	if zone.status != engine.Insecure {
		zone, result.Encloser, err = v.prove(link, subject, signer)
	}
	if zone.status == engine.Bogus && zone.expires == 0 { // the chain holds, but not as the link claims
		err = zone.cause
	}
	switch {
	case err != nil:
		link.Status, link.Cause = engine.Bogus, ede.From(err)
	case zone.status == engine.Bogus:
		link.Status, link.Cause, link.TTL = engine.Bogus, zone.cause, uint32(max(zone.expires-v.config.Now().Unix(), 0))
	case zone.status != engine.Secure:
		link.Status, link.Cause = zone.status, zone.cause
	}
	if watch := v.config.Watch; watch != nil && watch.Counter != nil {
		watch.Counter.Validated(link.Status)
	} else if watch != nil {
		watch.Steps.Notify(observe.Validated{Link: *link, Signer: signer})
	}
	result.OwnFault = err != nil
	if link.Status == engine.Secure {
		result.ProvenBy = signer
	}
	return result
}

// prove returns the standing of the zone that must vouch for a link. If that is secure
// it checks the link, and an error is the link's own fault.
func (v validation) prove(link *engine.Link, subject, signer wire.Name) (zone zoneTrust, encloser wire.Name, err error) {
	switch {
	case link.Type == dns.TypeRRSIG && link.Kind == engine.Data:
		zone.status = engine.Insecure // signatures are not signed themselves
	case signer == "":
		zone = v.unsigned(subject, link.Zone)
		if zone.status == engine.Secure {
			err = ede.Unsigned.Errorf("%s %s is not signed, though its zone is", link.Name, wire.TypeString(link.Type))
		}
	case link.Type == dns.TypeDNSKEY && link.Name == signer:
		zone = v.entryPoint(signer)
		if zone.status == engine.Secure {
			err = v.checkKeys(link, zone.signers)
			v.doubtClock(signer, err)
		}
	default:
		zone = v.zoneKeys(signer)
		if zone.status == engine.Secure {
			encloser, err = v.checkSigned(link, zone.keys)
		}
	}
	return zone, encloser, err
}

// signerOf returns the closest zone that has signed a link and has the right to:
// it encloses the subject, and is above neither a known cut nor the zone whose servers were asked.
func signerOf(link *engine.Link, subject, cut wire.Name) wire.Name {
	sets := link.Answer
	if link.Negative() {
		sets = link.Authority
	}
	if len(sets) == 0 {
		return ""
	}
	var signer wire.Name
	for _, sig := range sets[0].Signatures() {
		name := sig.Signer()
		if subject.Within(name) && name.Within(cut) && name.Within(link.Zone) && len(name) > len(signer) {
			signer = name
		}
	}
	return signer
}

// checkKeys validates a zone's own DNSKEY set against the DS records that vouch for it (RFC 4035 §5.2).
func (v validation) checkKeys(link *engine.Link, signers []dnssec.DS) error {
	if link.Kind != engine.Data {
		return ede.KeyMissing.Errorf("%s has a DS record but no DNSKEY", link.Name)
	}
	keys := dnssec.EntryKeys(link.Answer[0], signers)
	if keys.Len() == 0 {
		return ede.KeyMissing.Errorf("%s DNSKEY holds no key that matches its DS or trust anchor", link.Name)
	}
	link.Status, link.Authority = engine.Secure, nil
	return v.verifyAsIs(link, keys, link.Answer[0])
}

// doubtClock reports an anchored zone whose keys are out of date. Such a zone is
// looked after far better than the clocks of most hosts are.
func (v validation) doubtClock(zone wire.Name, err error) {
	if anchored, _ := v.AnchorFor(zone); err == nil || anchored != zone {
		return
	}
	if cause := ede.From(err); cause.Reason == ede.SignatureExpired || cause.Reason == ede.SignatureEarly {
		v.config.Observe.Notify(observe.ClockWrong{Zone: zone, Cause: cause})
	}
}

// checkSigned validates a link with the keys of its zone, and keeps only the proofs that it needs.
// It returns the parent of the wildcard that the link's data was made from, if any.
func (v validation) checkSigned(link *engine.Link, keys *dnssec.Keys) (encloser wire.Name, err error) {
	offered := link.Authority
	prover := dnssec.Prover{Zone: keys.Zone, Budget: v.budget, Near: func(wire.Name) []wire.RRset { return offered }}
	var proof dnssec.Proof
	switch link.Kind {
	case engine.NameError:
		proof, err = proveNameError(&prover, link)
	case engine.NoData:
		proof, err = prover.NoData(link.Name, link.Type)
	default:
		encloser, err = v.verify(link, keys, link.Answer[0])
		if encloser != "" {
			proof, err = prover.Expansion(link.Answer[0].Name, encloser)
		}
	}
	if err != nil {
		return "", err
	}
	needed := proof.Records
	if len(offered) > 0 && offered[0].Type == dns.TypeSOA {
		needed = slices.Concat(offered[:1], needed)
	}
	for _, set := range needed {
		if err := v.verifyAsIs(link, keys, set); err != nil {
			return "", err
		}
	}
	link.Authority, link.Delegation, link.Status = needed, proof.Delegation, engine.Secure
	if proof.Insecure {
		link.Status, link.Cause = engine.Insecure, proof.Cause
	}
	return encloser, nil
}

// proveNameError makes a name error for DS a NODATA if its proofs show an empty non-terminal.
// Some servers deny those, which must not cut off the zones below.
func proveNameError(prover *dnssec.Prover, link *engine.Link) (dnssec.Proof, error) {
	proof, err := prover.NameError(link.Name)
	if err == nil || link.Type != dns.TypeDS {
		return proof, err
	}
	empty, unproven := prover.NoData(link.Name, dns.TypeANY)
	if unproven != nil || empty.Insecure {
		return proof, err
	}
	link.Kind = engine.NoData
	return empty, nil
}

// verifyAsIs is verify for the sets that no wildcard may stand in for.
func (v validation) verifyAsIs(link *engine.Link, keys *dnssec.Keys, set wire.RRset) error {
	encloser, err := v.verify(link, keys, set)
	if encloser != "" || (err == nil && set.Type == dns.TypeSOA && set.Name != keys.Zone) {
		return ede.Bogus.Errorf("%s %s is not where %s signed it", set.Name, wire.TypeString(set.Type), keys.Zone)
	}
	return err
}

// verify checks one set of a link, and returns the parent of the wildcard that it was made from, if any.
func (v validation) verify(link *engine.Link, keys *dnssec.Keys, set wire.RRset) (wire.Name, error) {
	// Waiting for a slot keeps the run queues short, so that a flood of costly
	// signatures does not stand between a cached answer and a processor.
	v.verifySlots <- struct{}{}
	defer func() { <-v.verifySlots }()
	runtime.Gosched()

	signature, err := v.verifySet(keys, set)
	if err == nil {
		link.TTL = min(link.TTL, signature.TTL)
	}
	return signature.Encloser, err
}
