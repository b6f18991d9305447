package simulation

import (
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/lab/hierarchy"
)

const (
	// ageSlack allows for whole seconds in TTLs, for transit, and for the time that validation takes.
	ageSlack = 3 * time.Second
	// clockNotice is how long a clock that was set back may go unnoticed: a second, and a little for the tick.
	clockNotice = 1100 * time.Millisecond
	// staleAfter is how long a client waits for a lookup before it gets stale data (RFC 8767 §5).
	staleAfter = 1800 * time.Millisecond
	// staleTTL is what it is told of that data (RFC 8767 §4).
	staleTTL = 30 * time.Second
)

// A claim is what a reply says of one name and type.
type claim struct {
	fact
	name  string
	qtype uint16
	// carrier has the claim's TTL: the set itself, or the SOA of a denial.
	carrier []dns.RR
}

// judgeTruth holds a reply to property 1.
func (o *oracle) judgeTruth(q *query) {
	if q.reply == nil {
		return
	}
	if !conclusive(q.reply) {
		if q.reply.Rcode != dns.RcodeServerFailure || len(q.reply.Answer) > 0 {
			o.reject(truth, q, "a failure that is no plain SERVFAIL", "%s", q.outcome())
		}
		return
	}
	o.judged[checkAnswer]++
	var used []dns.RR
	for _, qtype := range q.answered() {
		claims := o.claimsOf(q, qtype)
		o.judgeChain(q, claims)
		for _, c := range claims {
			used = append(used, c.set...)
		}
	}
	for _, rr := range q.reply.Answer {
		if rr.Header().Rrtype != dns.TypeRRSIG && !slices.Contains(used, rr) {
			o.reject(truth, q, "a record that answers nothing", "%v", rr)
		}
	}
	if q.stale() {
		o.judgeExcuse(q)
	}
}

// claimsOf reads the answer for one type: any aliases, and then data or a denial.
func (o *oracle) claimsOf(q *query, qtype uint16) []claim {
	var claims []claim
	for name := q.name; len(claims) <= len(q.reply.Answer); { // more would be a loop
		c := claim{name: name, qtype: qtype}
		c.set = setIn(q.reply.Answer, name, dns.TypeCNAME)
		if len(c.set) == 0 || qtype == dns.TypeCNAME {
			c.set, c.missing = setIn(q.reply.Answer, name, qtype), q.reply.Rcode == dns.RcodeNameError
		}
		c.carrier = c.set
		if len(c.set) == 0 {
			c.carrier = setIn(q.reply.Ns, o.zoneOf(name, qtype).name, dns.TypeSOA)
		}
		claims, name = append(claims, c), c.target()
		if name == "" || qtype == dns.TypeCNAME {
			break
		}
	}
	return claims
}

func setIn(section []dns.RR, owner string, rrtype uint16) []dns.RR {
	return slices.DeleteFunc(ofType(section, rrtype), func(rr dns.RR) bool { return !strings.EqualFold(rr.Header().Name, owner) })
}

// judgeChain finds each claim in its zone, and judges the AD bit by all of them.
func (o *oracle) judgeChain(q *query, claims []claim) {
	secure, certain := true, true
	for _, c := range claims {
		z := o.zoneOf(c.name, c.qtype)
		e, found := z.lastSaying(c, q.replied)
		if e == nil {
			o.reject(truth, q, "a wrong answer", "%s never said of %s %s: %s %v", z.name, c.name, dns.TypeToString[c.qtype], q.outcome(), dataOf(c.set))
			return
		}
		if len(c.carrier) == 0 {
			o.reject(truth, q, "a denial without its SOA", "%s %s lacks that of %s", c.name, dns.TypeToString[c.qtype], z.name)
			return
		}
		o.judgeAge(q, c, z, e)
		provable, doubtful := o.secure(z) && !z.optsOut(c, found), z.onceOptedOut(c, e)
		if provable && (!doubtful || q.reply.AuthenticatedData) {
			o.judgeSignatures(q, c, z, e)
		}
		secure, certain = secure && provable, certain && !doubtful
	}
	switch shown := q.reply.AuthenticatedData; {
	case shown && !secure:
		o.reject(truth, q, "wrongly secure", "AD is set for %s", dns.TypeToString[claims[0].qtype])
	case !shown && secure && certain:
		o.reject(truth, q, "wrongly insecure", "AD is clear for %s, in %s", dns.TypeToString[claims[0].qtype], q.outcome())
	}
}

// lastSaying returns the latest edition up to a moment that agrees with a claim, if any does.
func (z *zone) lastSaying(c claim, moment time.Duration) (*edition, fact) {
	for _, e := range slices.Backward(z.editions) {
		if f := e.lookup(c.name, c.qtype); e.from <= moment && f.agrees(c.fact) {
			return e, f
		}
	}
	return nil, fact{}
}

// optsOut reports whether the proof of a fact rests on an opt-out span (RFC 5155 §9.2).
func (z *zone) optsOut(c claim, f fact) bool {
	unsignedCut := c.qtype == dns.TypeDS && len(f.set) == 0
	return z.signing == hierarchy.OptOut && (f.missing || f.wildcard || unsignedCut)
}

// onceOptedOut reports whether a name lay in an opt-out span before an edition made it.
// The proof of that passes for one of an unsigned delegation, and may still be cached.
func (z *zone) onceOptedOut(c claim, made *edition) bool {
	return z.signing == hierarchy.OptOut && slices.ContainsFunc(z.editions, func(e *edition) bool { return e.from < made.from && !e.has(c.name) })
}

// judgeAge counts the TTL of the reply as age to come, since the client will keep the data that long.
func (o *oracle) judgeAge(q *query, c claim, z *zone, e *edition) {
	allowed := time.Duration(z.negativeTTL) * time.Second
	if set := e.lookup(c.name, c.qtype).set; len(set) > 0 {
		allowed = ttlOf(set)
	}
	age := max(0, q.asked-e.until)
	if age > 0 {
		o.judged[checkAge]++
	}
	age -= ageSlack + o.unnoticedStep(q)
	stale := q.stale() || (q.unmarkable() && ttlOf(c.carrier) <= staleTTL && o.settings.maxStale > 0)
	switch left := ttlOf(c.carrier); {
	case stale && age > allowed+o.settings.maxStale:
		o.reject(truth, q, "stale beyond max_stale", "%s has a TTL of %v, and changed at %s", c.name, allowed, seconds(e.until))
	case !stale && left > allowed:
		o.reject(truth, q, "a TTL above the zone's", "%s has %v of %v left", c.name, left, allowed)
	case !stale && age+left > allowed:
		o.reject(truth, q, "older than its TTL", "%s has %v of %v left, but changed at %s", c.name, left, allowed, seconds(e.until))
	}
}

func ttlOf(set []dns.RR) time.Duration { return time.Duration(set[0].Header().Ttl) * time.Second }

// unnoticedStep returns how far the clock went back just before a query was answered.
func (o *oracle) unnoticedStep(q *query) time.Duration {
	for _, f := range o.faults {
		back := f.start
		if f.step > 0 {
			back = f.end
		}
		if f.kind == clockStep && q.asked <= back+clockNotice && back <= q.replied {
			return f.step.Abs()
		}
	}
	return 0
}

// judgeSignatures goes by the daemon's clock, since that is all that it can know of their validity.
func (o *oracle) judgeSignatures(q *query, c claim, z *zone, e *edition) {
	expiry := epoch.Add(z.expiry(min(e.until, q.replied))) // the latest that it can be
	if q.do {
		section, h := q.reply.Answer, c.carrier[0].Header()
		if len(c.set) == 0 {
			section = q.reply.Ns
		}
		signatures := slices.DeleteFunc(setIn(section, h.Name, dns.TypeRRSIG), func(rr dns.RR) bool { return rr.(*dns.RRSIG).TypeCovered != h.Rrtype })
		if len(signatures) == 0 {
			o.reject(truth, q, "no signature despite DO", "%v", c.carrier[0])
			return
		}
		expiry = time.Unix(int64(signatures[0].(*dns.RRSIG).Expiration), 0)
	}
	if z.hasty {
		o.judged[checkExpiry]++
	}
	if late := min(o.clock(q.asked).Sub(expiry), o.clock(q.replied).Sub(expiry)); late > ageSlack {
		o.reject(truth, q, "an expired signature", "that of %s expired %v before, in %s", c.name, late, q.outcome())
	}
}

// judgeExcuse looks for what made a stale answer necessary: a fault, or a path longer than a client waits.
func (o *oracle) judgeExcuse(q *query) {
	o.judged[checkStale]++
	if o.settings.maxStale == 0 {
		o.reject(truth, q, "stale though serve_stale is off", "%s", q.outcome())
	}
	for _, qtype := range q.answered() {
		p := o.pathOf(q, qtype)
		if p.troubled || o.interrupted(q) || (o.putOff(q, p) && p.roundTrips() >= staleAfter) {
			return
		}
	}
	o.reject(truth, q, "stale without a fault", "%s after %v", q.outcome(), q.replied-q.asked)
}
