package cache

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// fit says how well an entry answers a type: not at all (0), or better as it grows.
func fit(e entry, qtype uint16) int {
	points := 0
	switch {
	case e.qtype() == qtype:
		points = 2
	case wire.LivesInParent(qtype) && e.status() == engine.Insecure: // it would pass for the proof of an insecure cut
		return 0
	case e.spansTypes() && (e.kind() == engine.NameError || answeredByAlias(qtype)):
		points = 1
	default:
		return 0
	}
	switch {
	case e.failed():
		return points + 2
	case e.rank() == engine.Incidental:
		return points
	}
	return points + 4
}

// answeredByAlias is false for the types that can stand beside a CNAME, and for
// DS, which stands in the parent even when a broken child has an alias at its apex.
func answeredByAlias(qtype uint16) bool {
	return !wire.LivesInParent(qtype) && qtype != dns.TypeNSEC && qtype != dns.TypeRRSIG
}

// visible reports whether an entry is for an audience.
func visible(e entry, to engine.Audience) bool {
	switch {
	case e.checkingDisabled():
		return to == engine.ForCheckingDisabled
	case to == engine.ForAnyone:
		return true
	case e.failed():
		return to == engine.ForClients || to == engine.ForValidatedClients
	case to == engine.ForIteration:
		return true
	}
	return e.rank() > engine.Incidental && (to != engine.ForValidatedClients || e.status() != engine.Unchecked)
}

// spansTypes reports whether a link also answers the other types of its name.
// It depends on the link alone, so a cache that is loaded again says what it said before.
func spansTypes(link *engine.Link) bool {
	switch {
	case link.Failed() || link.Rank == engine.Incidental:
		return false
	case wire.LivesInParent(link.Type): // the parent may deny a name that is a forward zone here
		return false
	case link.Kind == engine.Alias:
		return link.Name != link.Zone && answeredByAlias(link.Type)
	}
	// RFC 2308 §5 has every name error span, but some servers deny a name when they only lack the type (RFC 4074 §4.2).
	return link.Kind == engine.NameError && link.Status == engine.Secure
}

// competes reports whether two entries of one name cannot both be kept.
func competes(e, old entry, now uint32) bool {
	if e.checkingDisabled() != old.checkingDisabled() {
		return false
	}
	if e.failed() || (e.rank() == engine.Incidental && old.rank() != engine.Incidental) {
		// Neither says anything against earlier data, which may yet be served stale.
		return e.failed() && old.failed() && e.qtype() == old.qtype()
	}
	if e.kind() == engine.NameError && old.kind() == engine.NameError && !e.spansTypes() && e.qtype() != old.qtype() {
		return false // a denial for one type agrees with the denial for all
	}
	return fit(old, e.qtype()) > 0 || (e.spansTypes() && (old.spansTypes() || !old.fresh(now)))
}

// replaces decides between competing entries: validated data wins, then the
// higher rank (RFC 2181 §5.4.1), then the newer.
func replaces(e, old entry, now uint32) bool {
	switch {
	case !old.fresh(now) || old.failed() || (old.rank() == engine.Incidental && e.rank() > old.rank()):
		return true
	case e.status() != old.status():
		return e.status() > old.status()
	}
	return e.rank() >= old.rank() || e.status() == engine.Secure
}
