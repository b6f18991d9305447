package resolver

import (
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/budget"
	"github.com/resolverd/resolverd/internal/ede"
	"github.com/resolverd/resolverd/internal/private"
	"github.com/resolverd/resolverd/internal/wire"
)

var (
	errNoRecursion = ede.NoRecursion.Errorf("not cached, and recursion was not desired")
	errTooLong     = ede.AliasLimit.Errorf("a DNAME makes the name too long")
	errAliasLoop   = ede.AliasLoop.Errorf("the aliases form a loop")
)

// A chase is one type of a request on its way along an alias chain.
type chase struct {
	answer  *wire.Answer
	budget  *budget.Budget // the request's, as this type may spend it
	name    wire.Name      // the next link's; zero once the answer is complete
	aliases int

	inHand []wire.Link // from the last flight; they may have no time to live in the cache
	flight *flight     // the one it waits for
	since  time.Time   // when it began to
}

func (c *chase) done() bool { return c.name == "" }

// advance adds every link that needs no lookup, and reports whether the answer is complete.
func (r *core) advance(now time.Time, req *wire.Request, c *chase) bool {
	if c.done() {
		return true
	}
	for a := c.answer; !c.done(); {
		if req.Local != nil {
			if next, ok := req.Local.Answer(c.name, a); ok {
				a.Secure = false
				c.follow(next)
				continue
			}
		}
		// The link is read into the spare room of the answer's own sections.
		link := wire.Link{Answer: a.Answer[len(a.Answer):], Authority: a.Authority[len(a.Authority):]}
		if !r.next(now, req, c, &link) {
			return false
		}
		if c.add(&link, req.Flags.Has(wire.CD)); c.done() && req.Local != nil {
			req.Local.Screen(a)
		}
	}
	r.sentinel(req, c.answer)
	return true
}

// next reads the link at which a chase stands.
func (r *core) next(now time.Time, req *wire.Request, c *chase, link *wire.Link) bool {
	spare, qtype, to := *link, c.answer.Type, r.audienceOf(req, c.name)
	switch {
	case len(c.inHand) > 0 && c.inHand[0].Name == c.name:
		*link, c.inHand = c.inHand[0], c.inHand[1:]
	case !r.cachedFor(now, to, c.name, qtype, link):
		return false
	case expiring(link) && req.Flags.Has(wire.RD):
		r.refresh(now, link)
	}
	// Stale data hides an outage, but never data that failed validation.
	if link.Failed() && !link.Cause.Reason.Invalid() {
		if link.Kind != wire.Failure {
			spare = wire.Link{} // that room is taken
		}
		if r.stale(now, to, c.name, qtype, &spare) {
			*link = spare
		}
	}
	return true
}

// audienceOf says which links of a name are for a request. A resolver that leaves validation
// to its forwarder passes a client's CD on, and must keep what that brings from the others.
func (r *core) audienceOf(req *wire.Request, name wire.Name) wire.Audience {
	if req.Flags.Has(wire.CD) && r.trust == nil && private.Of(r.iterator).Forwards(name) {
		return wire.ForCheckingDisabled
	}
	return r.audience
}

// cached reads a link that may be given to any client.
func (r *core) cached(now time.Time, name wire.Name, qtype uint16, link *wire.Link) bool {
	return r.cachedFor(now, r.audience, name, qtype, link)
}

func (r *core) cachedFor(now time.Time, to wire.Audience, name wire.Name, qtype uint16, link *wire.Link) bool {
	return private.Of(r.cache).Get(now, to, name, qtype, link)
}

// resume ends the wait for a flight, which the links that the answer already has have aged by.
func (c *chase) resume(inHand []wire.Link) {
	c.flight, c.inHand = nil, inHand
	for _, sets := range [...][]wire.RRset{c.answer.Answer, c.answer.Authority} {
		for i := range sets {
			sets[i].TTL = shortened(sets[i].TTL, time.Since(c.since))
		}
	}
}

// add puts a link in the answer. Bogus data is only for those who check for themselves (RFC 4035 §3.2.2).
func (c *chase) add(link *wire.Link, checkingDisabled bool) {
	a := c.answer
	if link.Kind == wire.Failure || link.Status == wire.Bogus && !checkingDisabled {
		c.fail(link.Cause)
		return
	}
	if link.Status != wire.Bogus && link.Cause.Reason != ede.None {
		a.Cause = link.Cause
	}
	a.Secure = link.Status == wire.Secure && (a.Secure || c.aliases == 0)
	a.Answer = appendSets(a.Answer, link.Answer, link.TTL)
	a.Authority = appendSets(a.Authority, link.Authority, link.TTL)
	switch link.Kind {
	case wire.NameError:
		a.Rcode = dns.RcodeNameError
	case wire.TooLong:
		a.Rcode, a.Cause = dns.RcodeYXDomain, errTooLong
	}
	c.follow(link.Next(a.Type))
}

func appendSets(dst, sets []wire.RRset, ttl uint32) []wire.RRset {
	for _, set := range sets {
		set.TTL = ttl
		dst = append(dst, set)
	}
	return dst
}

// follow moves on to an alias target, or ends the chase if there is none.
func (c *chase) follow(target wire.Name) {
	if c.name = target; c.done() {
		return
	}
	if _, seen := wire.Find(c.answer.Answer, target, dns.TypeCNAME); seen {
		c.fail(errAliasLoop)
	} else if c.aliases++; c.aliases > budget.MaxAliases {
		c.fail(budget.ErrAliases)
	}
}

func (c *chase) fail(cause ede.Error) {
	c.answer.Fail(cause)
	c.name, c.flight = "", nil
}

// stopShort ends a chase that may not recurse. An alias of our own is an answer by itself.
func (c *chase) stopShort() {
	if !c.answer.Authoritative {
		c.answer.Refuse(dns.RcodeRefused, errNoRecursion)
	}
}
