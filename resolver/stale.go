package resolver

import (
	"time"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

const (
	// staleTTL is what clients are told of stale data (RFC 8767 §4).
	staleTTL = 30
	// staleAfter is how long a client waits for fresh data when there is stale (RFC 8767 §5).
	staleAfter = 1800 * time.Millisecond
	// Each link of a chain is stale on its own account: its lookup gets at least
	// minFreshTime. So that this seldom adds to the wait, the targets of a stale
	// alias are looked up from lookAheadAfter on, beside the alias itself.
	minFreshTime   = 900 * time.Millisecond
	lookAheadAfter = 800 * time.Millisecond
	// staleRetry is how often a request that has waited staleAfter looks again.
	staleRetry = 250 * time.Millisecond
)

var (
	errStale     = ede.Stale.Errorf("no fresh answer could be had")
	errStaleName = ede.StaleNameError.Errorf("no fresh answer could be had")
)

// stale reads a link that has expired, for when a lookup fails or is slow (RFC 8767).
// One whose signature has expired as well is bogus, not insecure (RFC 4035 §5.3.1).
func (r *core) stale(now time.Time, to wire.Audience, name wire.Name, qtype uint16, link *wire.Link) bool {
	if !private.Of(r.cache).Stale(now, r.config.MaxStale, to, name, qtype, link) {
		return false
	}
	link.TTL, link.Cause = staleTTL, errStale
	if link.Kind == wire.NameError {
		link.Cause = errStaleName
	}
	if link.Status != wire.Secure || r.trust == nil {
		return true
	}
	at := r.trust.clock()
	return signedAt(at, link.Answer) && signedAt(at, link.Authority)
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

// serveStale hands stale data to each chase whose lookup has had its time, and reports
// whether there was one. The lookup goes on, and fills the cache.
func (q *request) serveStale() (served bool) {
	if q.config.MaxStale == 0 {
		return false
	}
	enough := staleAfter
	if time.Since(q.budget.Start()) >= staleAfter {
		enough = minFreshTime
	}
	for i := range q.chases {
		c := &q.chases[i]
		if c.flight == nil || time.Since(c.flight.lookup.started) < enough {
			continue
		}
		var link wire.Link
		if q.stale(q.now(), c.flight.lookup.audience, c.name, c.answer.Type, &link) {
			c.resume([]wire.Link{link})
			served = true
		}
	}
	return served
}

// lookAhead starts the lookups that will be needed if the aliases that are awaited must be served stale.
func (q *request) lookAhead() {
	now := q.now()
	for _, waiting := range q.chases {
		qtype, name := waiting.answer.Type, waiting.name
		for i := 0; i < budget.MaxAliases && name != ""; i++ {
			var link wire.Link
			if !q.stale(now, q.audienceOf(&q.Request, name), name, qtype, &link) || link.Next(qtype) == "" {
				break
			}
			ahead := &chase{answer: &wire.Answer{Type: qtype}, name: link.Next(qtype), budget: waiting.budget}
			if !q.advance(now, &q.Request, ahead) {
				q.join(now, []*chase{ahead})
			}
			name = ahead.name
		}
	}
}
