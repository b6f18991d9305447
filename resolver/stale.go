package resolver

import (
	"time"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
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
func (r *core) stale(now time.Time, key engine.Key, room engine.Room) (engine.Link, bool) {
	link, ok := r.cache.Stale(now, r.config.MaxStale, key, room)
	if !ok || (link.Status == engine.Secure && r.validator != nil && !r.validator.StillSigned(&link)) {
		return engine.Link{}, false
	}
	link.TTL, link.Cause = staleTTL, errStale
	if link.Kind == engine.NameError {
		link.Cause = errStaleName
	}
	return link, true
}

// serveStale hands stale data to each chase whose lookup has had its time, and reports
// whether there was one. The lookup goes on, and fills the cache.
func (q *request) serveStale() (served bool) {
	if q.config.MaxStale == 0 {
		return false
	}
	for i := range q.chases {
		c := &q.chases[i]
		if c.flight == nil || !q.hadItsTime(c.flight.lookup) {
			continue
		}
		if link, ok := q.stale(q.now(), c.flight.lookup.key(c.answer.Type), engine.Room{}); ok {
			c.resume([]engine.Link{link})
			served = true
		}
	}
	return served
}

// hadItsTime reports whether stale data may stand in for a lookup.
func (q *request) hadItsTime(l *lookup) bool {
	age := time.Since(l.started)
	return age >= staleAfter || (age >= minFreshTime && time.Since(q.budget.Start()) >= staleAfter)
}

// lookAhead starts the lookups that will be needed if the aliases that are awaited must be served stale.
func (q *request) lookAhead() {
	now := q.now()
	for _, waiting := range q.chases {
		qtype, name := waiting.answer.Type, waiting.name
		for i := 0; i < budget.MaxAliases && name != ""; i++ {
			link, ok := q.stale(now, engine.Key{Name: name, Type: qtype, Audience: q.audienceOf(&q.Request, name)}, engine.Room{})
			if !ok || link.Next(qtype) == "" {
				break
			}
			ahead := &chase{answer: &engine.Answer{Type: qtype}, name: link.Next(qtype), budget: waiting.budget}
			q.extend(now, &q.Request, ahead)
			if ahead.needsFlight() {
				q.join(now, []*chase{ahead})
			}
			name = ahead.name
		}
	}
}
