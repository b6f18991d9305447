package resolver

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/dnssec"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

// The chain of trust is built from the bottom up, as far as needed. The keys of a
// zone depend only on its DS, and that only on the keys of zones further up, so
// the flights that wait for each other here can form no cycle.

// zoneKeys returns the validated keys of a zone, unless it is insecure or bogus.
func (v validation) zoneKeys(name wire.Name) zoneTrust {
	zone := v.entryPoint(name)
	if zone.status != wire.Secure || zone.keys != nil {
		return zone
	}
	link := v.fetch(name, dns.TypeDNSKEY)
	switch {
	case link.Failed():
		return broken(link.Cause)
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

// entryPoint returns what vouches for a name that claims to be a signed zone.
func (v validation) entryPoint(name wire.Name) zoneTrust {
	zone := v.cut(name)
	if zone.status == wire.Unchecked {
		return broken(ede.Bogus.Errorf("%s signs records, but its parent proves that it is no zone", name))
	}
	if zone.status == wire.Bogus && !zone.cause.Reason.Invalid() { // no DS could be had, but an insecure parent owes none
		if above := v.unsigned(name.Parent(), name); above.status == wire.Insecure {
			return above
		}
	}
	return zone
}

// unsigned finds out whether data without signatures is acceptable: only below a
// cut that is proven to have no DS. The data came from the servers of zone.
func (v validation) unsigned(subject, zone wire.Name) zoneTrust {
	var descent []wire.Name
	top, ok := v.trust.anchors.Closest(subject)
	if !ok { // its last key was revoked just now
		return zoneTrust{status: wire.Insecure}
	}
	for name := subject; ; name = name.Parent() {
		if descent = append(descent, name); name == top.Zone {
			break
		}
	}
	slices.Reverse(descent)

	// Above that zone, the referrals that led to it tell all. Should that fail,
	// the cause may be an insecure cut that they no longer show.
	result := v.descend(slices.DeleteFunc(slices.Clone(descent), func(name wire.Name) bool {
		var link wire.Link
		return name != top.Zone && zone.Below(name) && !private.Of(v.cache).Get(v.now(), name, dns.TypeDS, &link)
	}))
	if result.status == wire.Bogus {
		return v.descend(descent)
	}
	return result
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
		return broken(link.Cause)
	case link.Status == wire.Insecure:
	case link.Kind == wire.Data:
		if zone.signers, zone.cause = dnssec.DelegationSigners(link.Answer[0]); zone.signers == nil {
			zone.status = wire.Insecure
		}
	case link.Delegation:
		zone.status = wire.Insecure
	case private.Of(v.iterator).ForwardZone(name) == name: // a private zone, which the public DNS does not delegate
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
	if private.Of(v.cache).Get(v.now(), name, dns.TypeDS, &link) && link.Rank == wire.Incidental && !link.Failed() {
		if v.check(&link); !link.Failed() {
			return link
		}
	}
	return v.fetch(name, dns.TypeDS)
}

// fetch returns one validated link, from the cache or a flight.
func (v validation) fetch(name wire.Name, qtype uint16) wire.Link {
	q := v.newRequest(wire.Request{Name: name, Types: []uint16{qtype}}, v.budget)
	q.essential = true
	c := &q.chases[0]
	for len(c.inHand) == 0 { // a flight may land without the link
		var link wire.Link
		if v.cached(v.now(), name, qtype, &link) {
			return link
		}
		if q.join(v.now(), []*chase{c}); c.flight != nil {
			<-q.wake
			q.collect(c)
		}
	}
	return c.inHand[0]
}
