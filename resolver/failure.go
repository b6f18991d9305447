package resolver

import (
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

// How long a failure is cached, in seconds (RFC 9520 §3.2). These are short, since service
// must return within 5 s of the end of an outage, and 15 s behind a forwarder that caches too.
const (
	minFailureTTL = 2
	failureTTL    = 4
	// maxFailureTTL is reached only by an authority that keeps saying SERVFAIL, and may be overloaded.
	maxFailureTTL = 10
)

func failure(name wire.Name, qtype uint16, cause ede.Error) engine.Link {
	return engine.Link{Name: name, Zone: wire.Root, Type: qtype, Kind: engine.Failure, Cause: cause}
}

// failureTTL returns how long to cache a failure that is the link's own.
func (f *flight) failureTTL(now time.Time, link *engine.Link, serverFailure bool) uint32 {
	l := f.lookup
	switch reason := link.Cause.Reason; {
	case reason.Local():
		return 0
	case budget.Spent(link.Cause) && (!l.first || f.budget != l.budget): // spent on other names or types, perhaps to make this one fail
		return 0
	case reason == ede.Unreachable:
		return minFailureTTL
	}
	// The first server may have recovered while the last was waited for.
	took := uint32(min(time.Since(l.started)/time.Second, failureTTL))
	ttl := max(failureTTL-took, minFailureTTL)
	if serverFailure {
		last := l.cache.LastFailure(now, link.Name, link.Type)
		ttl = min(max(2*last, ttl), maxFailureTTL)
	}
	return ttl
}
