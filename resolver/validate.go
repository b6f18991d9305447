package resolver

import (
	"runtime"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/dnssec"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/wire"
)

// A validation is the checking of links on behalf of one request (RFC 4035 §5).
type validation struct {
	*core
	budget   *budget.Budget
	received time.Time // from when the TTLs of the links count, however long their keys take
}

// check sets the status of a link, and caps its TTL. If the link is bogus it
// reports whether the fault lies in the link itself, so that another server may do better.
// If not, the link fails for just as long as the keys or DS that it needs.
func (v validation) check(link *wire.Link) (ownFault bool) {
	if link.Type == dns.TypeDNSKEY && link.Kind == wire.Data {
		v.trust.anchors.Observe(link.Answer[0], v.trust.clock()) // first, since it may revoke what would vouch for it
	}
	subject := subjectOf(link)
	if island, ok := v.trust.anchorFor(homeOf(link)); ok && island.Below(subject) {
		subject = island // a DNAME above a trust anchor has no say below it
	}
	cut, zone := v.trust.standing(subject, v.now())
	signer := signerOf(link, subject, cut)
	var err error
	switch {
	case zone.status == wire.Insecure:
	case link.Type == dns.TypeRRSIG && link.Kind == wire.Data:
		zone.status = wire.Insecure // signatures are not signed themselves
	case signer == "":
		if zone = v.unsigned(subject, link.Zone); zone.status == wire.Secure {
			err = ede.Unsigned.Errorf("%s %s is not signed, though its zone is", link.Name, wire.TypeString(link.Type))
		}
	case link.Type == dns.TypeDNSKEY && link.Name == signer:
		if zone = v.entryPoint(signer); zone.status == wire.Secure {
			err = v.checkKeys(link, zone.signers)
			v.doubtClock(signer, err)
		}
	default:
		if zone = v.zoneKeys(signer); zone.status == wire.Secure {
			err = v.checkSigned(link, zone.keys)
		}
	}
	if zone.status == wire.Bogus && zone.expires == 0 { // the chain holds, but not as the link claims
		err = zone.cause
	}
	switch {
	case err != nil:
		link.Status, link.Cause = wire.Bogus, ede.From(err)
	case zone.status == wire.Bogus:
		link.Status, link.Cause, link.TTL = wire.Bogus, zone.cause, uint32(max(zone.expires-v.now().Unix(), 0))
	case zone.status != wire.Secure:
		link.Status, link.Cause = zone.status, zone.cause
	}
	if watch := v.watch; watch != nil {
		watch.Steps.Notify(observe.Validated{Link: *link, Signer: signer})
	}
	return err != nil
}

// subjectOf returns a name in the zone that must vouch for a link.
func subjectOf(link *wire.Link) wire.Name {
	if len(link.Answer) > 0 && link.Answer[0].Name != link.Name {
		return link.Answer[0].Name // a DNAME
	}
	return homeOf(link)
}

// homeOf returns a name in the zone that a link's question is for.
func homeOf(link *wire.Link) wire.Name {
	if link.Type == dns.TypeDS {
		return link.Name.Parent()
	}
	return link.Name
}

// signerOf returns the closest zone that has signed a link and has the right to:
// it encloses the subject, and is above neither a known cut nor the zone whose servers were asked.
func signerOf(link *wire.Link, subject, cut wire.Name) wire.Name {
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
func (v validation) checkKeys(link *wire.Link, signers []dnssec.DS) error {
	if link.Kind != wire.Data {
		return ede.KeyMissing.Errorf("%s has a DS record but no DNSKEY", link.Name)
	}
	keys := dnssec.EntryKeys(link.Answer[0], signers)
	if keys.Len() == 0 {
		return ede.KeyMissing.Errorf("%s DNSKEY holds no key that matches its DS or trust anchor", link.Name)
	}
	link.Status, link.Authority = wire.Secure, nil
	return v.verifyAsIs(link, keys, link.Answer[0])
}

// doubtClock reports an anchored zone whose keys are out of date. Such a zone is
// looked after far better than the clocks of most hosts are.
func (v validation) doubtClock(zone wire.Name, err error) {
	if anchored, _ := v.trust.anchorFor(zone); err == nil || anchored != zone {
		return
	}
	if cause := ede.From(err); cause.Reason == ede.SignatureExpired || cause.Reason == ede.SignatureEarly {
		v.observe.Notify(observe.ClockWrong{Zone: zone, Cause: cause})
	}
}

// checkSigned validates a link with the keys of its zone, and keeps only the proofs that it needs.
func (v validation) checkSigned(link *wire.Link, keys *dnssec.Keys) error {
	offered := link.Authority
	prover := dnssec.Prover{Zone: keys.Zone, Budget: v.budget, Near: func(wire.Name) []wire.RRset { return offered }}
	var proof dnssec.Proof
	var encloser wire.Name
	var err error
	switch link.Kind {
	case wire.NameError:
		if proof, err = prover.NameError(link.Name); err != nil && link.Type == dns.TypeDS {
			// Some servers deny an empty non-terminal, which must not cut off the zones below it.
			if empty, unproven := prover.NoData(link.Name, dns.TypeANY); unproven == nil && !empty.Insecure {
				link.Kind, proof, err = wire.NoData, empty, nil
			}
		}
	case wire.NoData:
		proof, err = prover.NoData(link.Name, link.Type)
	default:
		if encloser, err = v.verify(link, keys, link.Answer[0]); encloser != "" {
			proof, err = prover.Expansion(link.Answer[0].Name, encloser)
		}
	}
	if err != nil {
		return err
	}
	needed := proof.Records
	if len(offered) > 0 && offered[0].Type == dns.TypeSOA {
		needed = slices.Concat(offered[:1], needed)
	}
	for _, set := range needed {
		if err := v.verifyAsIs(link, keys, set); err != nil {
			return err
		}
	}
	link.Authority, link.Delegation = needed, proof.Delegation
	if link.Status = wire.Secure; proof.Insecure {
		link.Status, link.Cause = wire.Insecure, proof.Cause
	} else {
		v.keepProofs(v.received, link, keys.Zone, encloser)
	}
	return nil
}

// verifyAsIs is verify for the sets that no wildcard may stand in for.
func (v validation) verifyAsIs(link *wire.Link, keys *dnssec.Keys, set wire.RRset) error {
	encloser, err := v.verify(link, keys, set)
	if encloser != "" || err == nil && set.Type == dns.TypeSOA && set.Name != keys.Zone {
		return ede.Bogus.Errorf("%s %s is not where %s signed it", set.Name, wire.TypeString(set.Type), keys.Zone)
	}
	return err
}

// verify checks one set of a link, and returns the parent of the wildcard that it was made from, if any.
func (v validation) verify(link *wire.Link, keys *dnssec.Keys, set wire.RRset) (wire.Name, error) {
	// Taking turns keeps the run queues short, so that a flood of costly
	// signatures does not stand between a cached answer and a processor.
	v.trust.turns <- struct{}{}
	defer func() { <-v.trust.turns }()
	runtime.Gosched()

	signature, err := keys.Verify(set, v.trust.clock(), v.budget)
	if err == nil {
		link.TTL = min(link.TTL, signature.TTL)
	}
	return signature.Encloser, err
}
