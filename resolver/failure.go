package resolver

import (
	"time"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

// How long a failure is cached, in seconds (RFC 9520 §3.2).
const (
	minFailureTTL = 5
	maxFailureTTL = 5 * 60
)

const (
	// staleTTL is what clients are told of stale data (RFC 8767 §4).
	staleTTL = 30
	// staleAfter is how long a client waits for fresh data when there is stale (RFC 8767 §5).
	staleAfter = 1800 * time.Millisecond
)

var (
	errStale     = ede.Stale.Errorf("no fresh answer could be had")
	errStaleName = ede.StaleNameError.Errorf("no fresh answer could be had")
)

func failure(name wire.Name, qtype uint16, cause ede.Error) wire.Link {
	return wire.Link{Name: name, Zone: wire.Root, Type: qtype, Kind: wire.Failure, Cause: cause}
}

// failureTTL doubles each time that a failure repeats.
//
// Silence is the exception. It is what an outage looks like, and service must
// return within seconds of the end of one. A lookup that meets it takes
// seconds itself, so asking again is no faster than backing off would be.
func (f *flight) failureTTL(now time.Time, link *wire.Link) uint32 {
	l := f.lookup
	switch reason := link.Cause.Reason; {
	case reason.Local():
		return 0
	case budget.Spent(link.Cause) && (!l.first || f.budget != l.budget): // spent on other names or types, perhaps to make this one fail
		return 0
	case reason == ede.Unreachable || reason == ede.TimeLimit:
		return minFailureTTL
	}
	return min(max(2*private.Of(l.cache).LastFailure(now, link.Name, link.Type), minFailureTTL), maxFailureTTL)
}

// stale reads a link that has expired, for when a lookup fails or is slow (RFC 8767).
func (r *core) stale(now time.Time, name wire.Name, qtype uint16, link *wire.Link) bool {
	if !private.Of(r.cache).Stale(now, r.config.MaxStale, name, qtype, link) || !r.forClients(link) {
		return false
	}
	link.TTL, link.Cause = staleTTL, errStale
	if link.Kind == wire.NameError {
		link.Cause = errStaleName
	}
	if link.Status == wire.Secure && r.trust != nil && (!signedAt(r.trust.clock(), link.Answer) || !signedAt(r.trust.clock(), link.Authority)) {
		link.Status = wire.Insecure // no longer authentic, though it was
	}
	return true
}

// signedAt reports whether no signature of the sets has expired.
func signedAt(now time.Time, sets []wire.RRset) bool {
	for _, set := range sets {
		for sig := range set.Sigs.All() {
			if int32(wire.RRSIG(sig).Expiration()-uint32(now.Unix())) < 0 {
				return false
			}
		}
	}
	return true
}
