package resolver

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/dnssec"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/observe"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

// The chain of trust is built from the bottom up, as far as needed. The keys of a
// zone depend only on its DS, and that only on the keys of zones further up, so
// the flights that wait for each other here can form no cycle.

// zoneKeys returns the validated keys of a zone, unless it is insecure or bogus.
func (v validation) zoneKeys(name wire.Name) zoneTrust {
	v.requestKeys(name)
	zone := v.entryPoint(name)
	if zone.status != wire.Secure || zone.keys != nil {
		return zone
	}
	link := v.fetch(name, dns.TypeDNSKEY)
	switch {
	case link.Failed():
		return v.failedWith(&link)
	case link.Status != wire.Secure || link.Kind != wire.Data:
		return broken(ede.KeyMissing.Errorf("%s has a DS record but no DNSKEY that validates", name))
	}
	if err := v.recheckAnchored(link, zone); err != nil {
		return broken(ede.From(err))
	}
	zone.keys = v.trust.anchors.ZoneKeys(link.Answer[0])
	zone.expires = min(zone.expires, v.now().Unix()+int64(link.TTL))
	v.trust.zones.Add(zone.keys.Zone, zone)
	return zone
}

// requestKeys has a zone's keys fetched beside those of its ancestors, if its referral showed that they will be needed.
func (v validation) requestKeys(name wire.Name) {
	now := v.now()
	if _, ok := v.trust.known(name, now); ok {
		return
	}
	var ds wire.Link
	if v.cachedFor(now, wire.ForIteration, name, dns.TypeDS, &ds) && ds.Kind == wire.Data {
		v.request(name, dns.TypeDNSKEY)
	}
}

// failedWith returns the standing of a zone whose keys or DS could not be had, which lasts as long as that failure.
func (v validation) failedWith(link *wire.Link) zoneTrust {
	return zoneTrust{status: wire.Bogus, cause: link.Cause, expires: v.now().Unix() + int64(link.TTL)}
}

// entryPoint returns what vouches for a name that claims to be a signed zone.
func (v validation) entryPoint(name wire.Name) zoneTrust {
	zone := v.signersCut(name)
	if zone.status == wire.Unchecked {
		return broken(ede.Bogus.Errorf("%s signs records, but its parent proves that it is no zone", name))
	}
	return zone
}

// dsHedgeDelay is how long a DS may take before the cuts above it are looked into.
const dsHedgeDelay = 300 * time.Millisecond

// signersCut is cut, except that it does not wait for a DS below a cut that proves
// insecure. An unsigned parent owes none, and its servers may drop the type.
func (v validation) signersCut(name wire.Name) zoneTrust {
	_, known := v.trust.known(name, v.now())
	anchor, _ := v.trust.anchors.Closest(name)
	if known || anchor.Zone == name || v.hasDS(name) {
		return v.cut(name)
	}
	descent := v.descent(name.Parent())
	if above := v.descend(v.shownByReferrals(descent, name)); above.status == wire.Insecure {
		return above
	}
	own := v.aside(func() zoneTrust { return v.cut(name) })
	select {
	case zone := <-own:
		if zone.status != wire.Bogus || zone.cause.Reason.Invalid() {
			return zone
		}
		own <- zone
	case <-time.After(dsHedgeDelay):
	}
	ancestors := v.aside(func() zoneTrust { return v.descend(descent) })
	select {
	case zone := <-own:
		if zone.status != wire.Bogus {
			return zone
		}
		own <- zone
	case above := <-ancestors:
		ancestors <- above
	}
	if above := <-ancestors; above.status == wire.Insecure {
		return above
	}
	return <-own
}

// aside finds a standing on a goroutine of its own. The channel has room to put it back.
func (v validation) aside(find func() zoneTrust) chan zoneTrust {
	found := make(chan zoneTrust, 1)
	go func() {
		defer v.observe.Recover(func() { found <- broken(observe.ErrPanic) })
		found <- find()
	}()
	return found
}

// unsigned finds out whether data without signatures is acceptable: only below a
// cut that is proven to have no DS. The data came from the servers of zone.
func (v validation) unsigned(subject, zone wire.Name) zoneTrust {
	descent := v.descent(subject)
	if descent == nil { // its anchor's last key was revoked just now
		return zoneTrust{status: wire.Insecure}
	}
	// Above that zone, the referrals that led to it tell all. Should that fail,
	// the cause may be an insecure cut that they no longer show.
	result := v.descend(v.shownByReferrals(descent, zone))
	if result.status == wire.Bogus {
		return v.descend(descent)
	}
	return result
}

// descent returns the names from the closest trust anchor down to a name.
func (v validation) descent(name wire.Name) (names []wire.Name) {
	top, ok := v.trust.anchors.Closest(name)
	if !ok {
		return nil
	}
	for labels := top.Zone.Labels(); labels <= name.Labels(); labels++ {
		names = append(names, name.Suffix(labels))
	}
	return names
}

// shownByReferrals leaves out of a descent the names above a zone for which a DS would have to be asked.
func (v validation) shownByReferrals(descent []wire.Name, zone wire.Name) []wire.Name {
	return slices.DeleteFunc(slices.Clone(descent), func(name wire.Name) bool {
		return name != descent[0] && zone.Below(name) && !v.hasDS(name)
	})
}

// hasDS reports whether the cache says anything about the DS of a name, validated or not.
func (v validation) hasDS(name wire.Name) bool {
	var link wire.Link
	return v.cachedFor(v.now(), wire.ForIteration, name, dns.TypeDS, &link)
}

// descend returns the first of the names that is an insecure or bogus cut, or else a secure result.
func (v validation) descend(names []wire.Name) zoneTrust {
	for _, name := range names {
		if zone := v.cut(name); zone.status == wire.Insecure || zone.status == wire.Bogus {
			return zone
		}
	}
	return zoneTrust{status: wire.Secure}
}

// cut returns what the parent side says of a name. It is Unchecked if the name is no zone cut.
func (v validation) cut(name wire.Name) zoneTrust {
	if zone, ok := v.trust.known(name, v.now()); ok {
		return zone
	}
	epoch := v.trust.anchors.Epoch()
	if anchor, ok := v.trust.anchors.Closest(name); ok && anchor.Zone == name {
		return anchored(anchor, epoch)
	}
	led := false
	shared, _, _ := v.trust.cuts.Do(string(name), func() (any, error) {
		led = true
		return v.askParent(name), nil
	})
	if zone := shared.(zoneTrust); led || !budget.Spent(zone.cause) {
		return zone
	}
	return v.askParent(name)
}

func (v validation) askParent(name wire.Name) zoneTrust {
	epoch := v.trust.anchors.Epoch()
	link := v.delegationSigner(name)
	zone := zoneTrust{status: link.Status, cause: link.Cause, expires: v.now().Unix() + int64(link.TTL), epoch: epoch}
	switch {
	case link.Failed():
		return v.failedWith(&link)
	case link.Status == wire.Insecure:
	case link.Kind == wire.Data:
		if zone.signers, zone.cause = dnssec.DelegationSigners(link.Answer[0]); zone.signers == nil {
			zone.status = wire.Insecure
		}
	case link.Delegation:
		zone.status = wire.Insecure
	case private.Of(v.iterator).ConfiguredZone(name) == name: // a private zone, which the public DNS does not delegate
		zone.status = wire.Insecure
	default:
		return zoneTrust{}
	}
	v.trust.zones.Add(name.Clone(), zone)
	return zone
}

// delegationSigner returns the validated DS of a name. The referral usually brought it along.
func (v validation) delegationSigner(name wire.Name) wire.Link {
	var link wire.Link
	if v.cachedFor(v.now(), wire.ForIteration, name, dns.TypeDS, &link) && link.Rank == wire.Incidental {
		v.received = v.now()
		v.check(&link)
		if !link.Failed() {
			link.TTL = shortened(link.TTL, v.now().Sub(v.received))
			return link
		}
	}
	return v.fetch(name, dns.TypeDS)
}

// fetch returns one validated link, from the cache or a flight.
func (v validation) fetch(name wire.Name, qtype uint16) wire.Link {
	for { // a flight may land without the link
		q := v.request(name, qtype)
		c := &q.chases[0]
		if c.flight != nil {
			<-q.wake
			q.collect(c)
		}
		if len(c.inHand) > 0 {
			return c.inHand[0]
		}
	}
}

// request returns a request whose one chase has the link in hand, or waits for its flight.
func (v validation) request(name wire.Name, qtype uint16) *request {
	q := v.newRequest(wire.Request{Name: name, Types: []uint16{qtype}}, v.budget)
	q.essential = true
	q.join(v.now(), []*chase{&q.chases[0]})
	return q
}
