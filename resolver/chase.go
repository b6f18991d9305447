package resolver

import (
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

var (
	errNoRecursion = ede.NoRecursion.Errorf("not cached, and recursion was not desired")
	errTooLong     = ede.AliasLimit.Errorf("a DNAME makes the name too long")
	errAliasLoop   = ede.AliasLoop.Errorf("the aliases form a loop")
)

// A chase is one type of a request on its way along an alias chain.
type chase struct {
	answer  *engine.Answer
	budget  *budget.Budget // the request's, as this type may spend it
	name    wire.Name      // the next link's; zero once the answer is complete
	aliases int

	inHand []engine.Link // from the last flight; they may have no time to live in the cache
	flight *flight       // the one it waits for
	since  time.Time     // when it began to

	unsurveyed wire.Name // the zone whose servers the policy must see before the first link in hand
	survey     *survey   // the last that it waited for
}

func (c *chase) done() bool { return c.name == "" }

func (c *chase) needsFlight() bool { return !c.done() && c.flight == nil && c.unsurveyed == "" }

// extend adds every link that needs no lookup.
func (r *core) extend(now time.Time, req *engine.Request, c *chase) {
	if c.done() {
		return
	}
	for a := c.answer; !c.done(); {
		name := c.name
		var inspector engine.Inspector
		if req.Policy != nil {
			next, verdict := req.Policy.Answer(&req.Client, name, a)
			inspector, a.Inspector = a.Inspector, nil
			if verdict == engine.Rewrite || verdict.Withholds(&req.Client) {
				c.obey(verdict, next)
				continue
			}
		}
		var link engine.Link
		fresh := len(c.inHand) > 0
		if !r.nextLink(now, req, c, &link) {
			return
		}
		if inspector != nil && !r.inspect(now, req, c, inspector, &link, fresh) {
			if c.unsurveyed != "" {
				return
			}
			continue
		}
		c.add(&link, req.Flags.Has(wire.CD))
		if c.done() && req.Policy != nil {
			next, verdict := req.Policy.Screen(&req.Client, name, a)
			if verdict == engine.Rewrite || verdict.Withholds(&req.Client) {
				c.obey(verdict, next)
			}
		}
	}
	r.sentinel(req, c.answer)
}

// obey carries out a verdict by which the policy overrules the DNS.
func (c *chase) obey(verdict engine.Verdict, next wire.Name) {
	if verdict == engine.Rewrite {
		c.answer.Secure = false
		c.follow(next)
		return
	}
	c.answer.Withhold(verdict)
	c.name = ""
}

// nextLink reads the link at which a chase stands, into the spare room of the answer's own sections.
func (r *core) nextLink(now time.Time, req *engine.Request, c *chase, link *engine.Link) (ok bool) {
	a := c.answer
	key := engine.Key{Name: c.name, Type: a.Type, Audience: r.audienceOf(req, c.name)}
	room := engine.Room{Answer: a.Answer[len(a.Answer):], Authority: a.Authority[len(a.Authority):]}
	if len(c.inHand) > 0 && c.inHand[0].Name == c.name {
		*link, c.inHand = c.inHand[0], c.inHand[1:]
	} else {
		*link, ok = r.cache.Get(now, key, room)
		if !ok {
			return false
		}
		if expiring(link) && req.Flags.Has(wire.RD) {
			r.refresh(now, link)
		}
		if shortLived(link) && req.Flags.Has(wire.RD) {
			r.prefetch(now, link)
		}
	}
	// Stale data hides an outage, but never data that failed validation.
	if link.Failed() && !link.Cause.Reason.Invalid() {
		if link.Kind != engine.Failure {
			room = engine.Room{} // the link's own records are in it
		}
		if stale, ok := r.stale(now, key, room); ok {
			*link = stale
		}
	}
	return true
}

// audienceOf says which links of a name are for a request. A resolver that leaves validation
// to its forwarder passes a client's CD on, and must keep what that brings from the others.
func (r *core) audienceOf(req *engine.Request, name wire.Name) engine.Audience {
	if req.Flags.Has(wire.CD) && r.validator == nil && r.iterator.Forwards(name) {
		return engine.ForCheckingDisabled
	}
	return r.audience
}

// cached reads a link that may be given to any client.
func (r *core) cached(now time.Time, name wire.Name, qtype uint16) (engine.Link, bool) {
	return r.cache.Get(now, engine.Key{Name: name, Type: qtype, Audience: r.audience}, engine.Room{})
}

// resume ends the wait for a flight, which the links that the answer already has have aged by.
func (c *chase) resume(inHand []engine.Link) {
	c.flight, c.inHand, c.unsurveyed = nil, inHand, ""
	for _, sets := range [...][]wire.RRset{c.answer.Answer, c.answer.Authority} {
		for i := range sets {
			sets[i].TTL = engine.Shortened(sets[i].TTL, time.Since(c.since))
		}
	}
}

// add puts a link in the answer. Bogus data is only for those who check for themselves (RFC 4035 §3.2.2).
func (c *chase) add(link *engine.Link, checkingDisabled bool) {
	a := c.answer
	if link.Kind == engine.Failure || (link.Status == engine.Bogus && !checkingDisabled) {
		c.fail(link.Cause)
		return
	}
	if link.Status != engine.Bogus && link.Cause.Reason != ede.None {
		a.Cause = link.Cause
	}
	a.Secure = link.Status == engine.Secure && (a.Secure || c.aliases == 0)
	a.Answer = appendSets(a.Answer, link.Answer, link.TTL)
	a.Authority = appendSets(a.Authority, link.Authority, link.TTL)
	switch link.Kind {
	case engine.NameError:
		a.Rcode = dns.RcodeNameError
	case engine.TooLong:
		a.Rcode, a.Cause = dns.RcodeYXDomain, errTooLong
	}
	c.follow(link.Next(a.Type))
}

func appendSets(dst, sets []wire.RRset, ttl uint32) []wire.RRset {
	for i := range sets {
		dst = append(dst, sets[i])
		dst[len(dst)-1].TTL = ttl
	}
	return dst
}

// follow moves on to an alias target, or ends the chase if there is none.
func (c *chase) follow(target wire.Name) {
	c.name = target
	if c.done() {
		return
	}
	c.aliases++
	if _, seen := wire.Find(c.answer.Answer, target, dns.TypeCNAME); seen {
		c.fail(errAliasLoop)
	} else if c.aliases > budget.MaxAliases {
		c.fail(budget.ErrAliases)
	}
}

func (c *chase) fail(cause ede.Error) {
	c.answer.Fail(cause)
	c.name, c.flight, c.unsurveyed = "", nil, ""
}

// stopShort ends a chase that may not recurse. An alias of our own is an answer by itself.
func (c *chase) stopShort() {
	if !c.answer.Authoritative {
		c.answer.Refuse(dns.RcodeRefused, errNoRecursion)
	}
}
