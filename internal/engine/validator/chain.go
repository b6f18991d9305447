package validator

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
	"github.com/resolverd/resolverd/internal/engine/observe"
)

// The chain of trust is built from the bottom up, as far as needed. The keys of a
// zone depend only on its DS, and that only on the keys of zones further up, so
// the lookups that wait for each other here can form no cycle.

// zoneKeys returns the validated keys of a zone, unless it is insecure or bogus.
func (v validation) zoneKeys(name wire.Name) zoneTrust {
	v.requestKeys(name)
	zone := v.entryPoint(name)
	if zone.status != engine.Secure || zone.keys != nil {
		return zone
	}
	link := v.await(name, dns.TypeDNSKEY)
	switch {
	case link.Failed():
		return v.failedWith(&link)
	case link.Status != engine.Secure || link.Kind != engine.Data:
		return broken(ede.KeyMissing.Errorf("%s has a DS record but no DNSKEY that validates", name))
	}
	if err := v.recheckAnchored(link, zone); err != nil {
		return broken(ede.From(err))
	}
	zone.keys = v.config.Anchors.ZoneKeys(link.Answer[0])
	zone.expires = min(zone.expires, v.config.Now().Unix()+int64(link.TTL))
	v.zones.Add(zone.keys.Zone, zone)
	return zone
}

// requestKeys has a zone's keys fetched beside those of its ancestors, if its referral showed that they will be needed.
func (v validation) requestKeys(name wire.Name) {
	if _, ok := v.known(name, v.config.Now()); ok {
		return
	}
	if ds, ok := v.peekDS(name); ok && ds.Kind == engine.Data {
		v.config.Fetch(name, dns.TypeDNSKEY, Start, v.budget)
	}
}

// recheckAnchored validates the keys of an anchored zone again if the anchors
// have ever changed: the cache may hold them on the word of a key since revoked.
func (v validation) recheckAnchored(link engine.Link, zone zoneTrust) error {
	if a, _ := v.config.Anchors.Closest(link.Name); zone.epoch == 0 || a.Zone != link.Name {
		return nil
	}
	return v.checkKeys(&link, zone.signers)
}

// failedWith returns the standing of a zone whose keys or DS could not be had, which lasts as long as that failure.
func (v validation) failedWith(link *engine.Link) zoneTrust {
	return zoneTrust{status: engine.Bogus, cause: link.Cause, expires: v.config.Now().Unix() + int64(link.TTL)}
}

// entryPoint returns what vouches for a name that claims to be a signed zone.
func (v validation) entryPoint(name wire.Name) zoneTrust {
	zone := v.signersCut(name)
	if zone.status == engine.Unchecked {
		return broken(ede.Bogus.Errorf("%s signs records, but its parent proves that it is no zone", name))
	}
	return zone
}

// dsHedgeDelay is how long a DS may take before the cuts above it are looked into.
const dsHedgeDelay = 300 * time.Millisecond

// signersCut is cut, except that it does not wait for a DS below a cut that proves
// insecure. An unsigned parent owes none, and its servers may drop the type.
func (v validation) signersCut(name wire.Name) zoneTrust {
	_, known := v.known(name, v.config.Now())
	anchor, _ := v.config.Anchors.Closest(name)
	if known || anchor.Zone == name || v.hasDS(name) {
		return v.cut(name)
	}
	descent := v.descent(name.Parent())
	if above := v.descend(v.shownByReferrals(descent, name)); above.status == engine.Insecure {
		return above
	}
	v.config.Fetch(name, dns.TypeDNSKEY, Start, v.budget)
	own := v.aside(func() zoneTrust { return v.cut(name) })
	select {
	case zone := <-own:
		if zone.status != engine.Bogus || zone.cause.Reason.Invalid() {
			return zone
		}
		own <- zone
	case <-time.After(dsHedgeDelay):
	}
	ancestors := v.aside(func() zoneTrust { return v.descend(descent) })
	select {
	case zone := <-own:
		if zone.status != engine.Bogus {
			return zone
		}
		own <- zone
	case above := <-ancestors:
		ancestors <- above
	}
	if above := <-ancestors; above.status == engine.Insecure {
		return above
	}
	return <-own
}

// aside finds a standing on a goroutine of its own. The channel has room to put it back.
func (v validation) aside(find func() zoneTrust) chan zoneTrust {
	found := make(chan zoneTrust, 1)
	go func() {
		defer v.config.Observe.Recover(func() { found <- broken(observe.ErrPanic) })
		found <- find()
	}()
	return found
}

// unsigned finds out whether data without signatures is acceptable: only below a
// cut that is proven to have no DS. The data came from the servers of zone.
func (v validation) unsigned(subject, zone wire.Name) zoneTrust {
	descent := v.descent(subject)
	if descent == nil { // its anchor's last key was revoked just now
		return zoneTrust{status: engine.Insecure}
	}
	// Above that zone, the referrals that led to it tell all. Should that fail,
	// the cause may be an insecure cut that they no longer show.
	result := v.descend(v.shownByReferrals(descent, zone))
	if result.status == engine.Bogus {
		return v.descend(descent)
	}
	return result
}

// descent returns the names from the closest trust anchor down to a name.
func (v validation) descent(name wire.Name) (names []wire.Name) {
	top, ok := v.config.Anchors.Closest(name)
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
	_, ok := v.peekDS(name)
	return ok
}

// descend returns the first of the names that is an insecure or bogus cut, or else a secure result.
func (v validation) descend(names []wire.Name) zoneTrust {
	for _, name := range names {
		if zone := v.cut(name); zone.status == engine.Insecure || zone.status == engine.Bogus {
			return zone
		}
	}
	return zoneTrust{status: engine.Secure}
}

// cut returns what the parent side says of a name. It is Unchecked if the name is no zone cut.
func (v validation) cut(name wire.Name) zoneTrust {
	if zone, ok := v.known(name, v.config.Now()); ok {
		return zone
	}
	epoch := v.config.Anchors.Epoch()
	if anchor, ok := v.config.Anchors.Closest(name); ok && anchor.Zone == name {
		return anchored(anchor, epoch)
	}
	led := false
	shared, _, _ := v.cuts.Do(string(name), func() (any, error) {
		led = true
		return v.askParent(name), nil
	})
	if zone := shared.(zoneTrust); led || !budget.Spent(zone.cause) {
		return zone
	}
	return v.askParent(name)
}

func (v validation) askParent(name wire.Name) zoneTrust {
	epoch := v.config.Anchors.Epoch()
	link := v.delegationSigner(name)
	zone := zoneTrust{status: link.Status, cause: link.Cause, expires: v.config.Now().Unix() + int64(link.TTL), epoch: epoch}
	switch {
	case link.Failed():
		return v.failedWith(&link)
	case link.Status == engine.Insecure:
		zone.status = engine.Insecure // as is all below an insecure parent
	case link.Kind == engine.Data:
		zone.signers, zone.cause = dnssec.DelegationSigners(link.Answer[0])
		if zone.signers == nil {
			zone.status = engine.Insecure
		}
	case link.Delegation, slices.Contains(v.config.Private, name):
		zone.status = engine.Insecure
	default:
		return zoneTrust{}
	}
	v.zones.Add(name.Clone(), zone)
	return zone
}

// delegationSigner returns the validated DS of a name. The referral usually brought it along.
func (v validation) delegationSigner(name wire.Name) engine.Link {
	if link, ok := v.peekDS(name); ok && link.Rank == engine.Incidental {
		read := v.config.Now()
		v.check(&link)
		if !link.Failed() {
			link.TTL = engine.Shortened(link.TTL, v.config.Now().Sub(read))
			return link
		}
	}
	return v.await(name, dns.TypeDS)
}

func (v validation) peekDS(name wire.Name) (engine.Link, bool) {
	return v.config.Fetch(name, dns.TypeDS, Peek, v.budget)
}

func (v validation) await(name wire.Name, qtype uint16) engine.Link {
	link, _ := v.config.Fetch(name, qtype, Await, v.budget)
	return link
}
