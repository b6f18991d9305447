package simulation

import (
	"slices"
	"time"
)

// answerTime is how long an answer may take beyond the round trips of its path. Stubs wait as long.
const answerTime = 5 * time.Second

// judgeService holds a query to property 2, or after the last fault to property 3.
// Only the primary type must be answered (RFC 10029 §3.4).
func (o *oracle) judgeService(q *query) {
	p := o.pathOf(q, q.types[0])
	if o.interrupted(q) || !p.healthy() {
		return
	}
	c := checkHealthy
	if q.since >= o.calm() {
		c = checkRecovered
	} else if p.troubled {
		c = checkBesideFault
	}
	o.judged[c]++
	property, took, allowed := checks[c].property, q.replied-q.since, answerTime+p.roundTrips()
	switch {
	case !conclusive(q.reply):
		o.reject(property, q, q.outcome(), "failed after %v", took)
	case took > allowed && (q.stale() || q.replied > q.asked): // a hit was there before the client came back
		o.reject(property, q, "late", "%s after %v, where %v is allowed", q.outcome(), took, allowed)
	case q.stale() && !o.putOff(q, p) && !o.extraTypeStruck(q):
		o.reject(property, q, "stale", "%s after %v", q.outcome(), took)
	}
}

// putOff reports whether stale data stood in for a lookup that was still under way (RFC 8767 §5).
// The client then asks again, and that query has the same deadline.
func (o *oracle) putOff(q *query, p *path) bool {
	names := p.names()
	return q.waited() || slices.ContainsFunc(o.exchanges, func(x *exchange) bool {
		inFlight := x.sent <= q.replied && q.replied <= x.ended
		return inFlight && slices.ContainsFunc(names, func(name string) bool { return within(name, x.name) })
	})
}

// interrupted reports whether the daemon was stopped while the client waited, or
// had yet to notice a clock set back, which revives the failures that it has cached.
func (o *oracle) interrupted(q *query) bool {
	restarted := slices.ContainsFunc(o.faults, func(f *fault) bool { return f.kind == restart && f.overlaps(q.since, q.replied) })
	return restarted || (o.unnoticedStep(q) > 0 && q.replied == q.asked)
}

// extraTypeStruck reports whether the one Extended DNS Error of a reply may be that of an extra type.
func (o *oracle) extraTypeStruck(q *query) bool {
	return slices.ContainsFunc(q.listed, func(qtype uint16) bool { return !o.pathOf(q, qtype).healthy() })
}
