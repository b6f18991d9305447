package iterate

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/internal/engine/budget"
)

// A kind is what an exchange came to.
type kind uint8

const (
	answered  kind = iota // with data, an alias or a denial
	referred              // to the servers of a zone further down
	childSide             // a DS query answered by the zone itself, not its parent
	doubtful              // an answer from a server that may not be an authority: a last resort
	lame                  // a reply of no use
	rejected              // a reply that calls for the query in another form
	timedOut
	unreachable
	aborted // by this resolver
)

// A reply is the judgement on one exchange.
type reply struct {
	kind    kind
	from    *exchange
	server  *server
	cause   ede.Error // why it was aborted
	problem string    // why it is not usable, as a predicate of the server

	offersRecursion bool // whether it is of no use as it is, and has RA
	serverFailure   bool // whether it is an authority's SERVFAIL

	links   []engine.Link            // the answer, or what a referral says about DS
	merged  map[uint16][]engine.Link // the answers for extra types
	ns      wire.RRset               // of a referral, or the zone's own, unasked, beside an answer
	glue    []wire.RRset
	signing signing // of a referral
}

func (r *reply) usable() bool { return r.kind == answered || r.kind == referred || r.kind == childSide }

// empty reports whether an answer has neither records nor an SOA of the zone to show.
func (r *reply) empty() bool { return len(r.links[0].Answer) == 0 && len(r.links[0].Authority) == 0 }

// A source is the authority that a message is judged by.
type source struct {
	zone      wire.Name
	forward   bool
	recursing bool // whether a server of the zone was asked as a resolver
	merged    bool // whether the reply answers several types
	validated bool // whether the caller will check signatures
	// covers reports whether no zone cut is known between the zone and a name within it.
	covers func(wire.Name) bool
}

// classify says what a reply means for its question and for the extra types that it lists.
func (s source) classify(m *wire.Message, qtype uint16, listed []uint16) *reply {
	s.merged = len(listed) > 0
	r := s.primary(m, qtype)
	fromResolver := !s.forward && m.Flags.Has(wire.RA) && !m.Flags.Has(wire.AA)
	r.offersRecursion = fromResolver && (r.kind == lame || (r.kind == doubtful && r.empty()))
	switch {
	case r.kind == doubtful && s.recursing:
		r.kind = answered
	case r.kind == answered && fromResolver && !s.recursing:
		r.kind, r.problem = doubtful, "is a resolver, not an authority"
	}
	if r.kind == answered && len(listed) > 0 {
		r.merged = make(map[uint16][]engine.Link, len(listed))
		for _, extra := range listed {
			if links := s.chain(m, extra); len(links) > 0 {
				r.merged[extra] = links
			}
		}
	}
	return r
}

// primary judges a reply by its own question.
func (s source) primary(m *wire.Message, qtype uint16) *reply {
	if m.Flags.Has(wire.TC) {
		return &reply{kind: lame, problem: "sent a truncated reply over a stream"}
	}
	if m.Name == "" || (!speaksOfName(m) && m.Rcode != dns.RcodeYXDomain) {
		failure := m.Rcode == dns.RcodeServerFailure && !s.forward
		return &reply{kind: lame, problem: "said " + wire.RcodeString(m.Rcode), serverFailure: failure}
	}
	outside := s.pointsOutside(m)
	s.scrub(m)
	r := &reply{links: s.chain(m, qtype), glue: m.Additional}
	if len(r.links) == 0 {
		s.withoutAnswer(m, qtype, outside, r)
	} else {
		r.ns, _ = wire.Find(m.Authority, s.zone, dns.TypeNS)
	}
	return r
}

// outsiders says which records of other zones the authority section holds.
type outsiders struct{ ns, soa bool }

func (s source) pointsOutside(m *wire.Message) (found outsiders) {
	for _, set := range m.Authority {
		if !set.Name.Within(s.zone) {
			found.ns = found.ns || set.Type == dns.TypeNS
			found.soa = found.soa || set.Type == dns.TypeSOA
		}
	}
	return found
}

// scrub drops all that lies outside the bailiwick. A forward zone need not start
// at a zone's apex, so a forwarder's denial may rest on records from further up.
// Those stay inside that denial and answer nothing else.
func (s source) scrub(m *wire.Message) {
	outside := func(set wire.RRset) bool { return !set.Name.Within(s.zone) }
	m.Answer, m.Additional = slices.DeleteFunc(m.Answer, outside), slices.DeleteFunc(m.Additional, outside)
	m.Authority = slices.DeleteFunc(m.Authority, func(set wire.RRset) bool {
		denial := set.Type == dns.TypeSOA || set.Type == dns.TypeNSEC || set.Type == dns.TypeNSEC3
		return outside(set) && (!s.forward || !denial)
	})
}

// chain picks the links that answer one type out of a message. All else in it is ignored.
func (s source) chain(m *wire.Message, qtype uint16) []engine.Link {
	var links []engine.Link
	for name := m.Name; len(links) <= budget.MaxAliases; {
		link, ok := s.positive(m, name, qtype)
		if !ok {
			link, ok = s.negative(m, name, qtype)
		}
		if !ok {
			break
		}
		link.Hearsay = len(links) > 0 && (links[len(links)-1].Hearsay || !s.speaksFor(&link) || s.mayDenyAnAlias(&link, links))
		provable := s.validated && hasSignatures(&link)
		if link.Hearsay && !provable {
			break
		}
		links = append(links, link)
		name = link.Next(qtype)
		if name == "" || !name.Within(s.zone) || !s.covers(name) ||
			slices.ContainsFunc(links, func(l engine.Link) bool { return l.Name == name }) {
			break
		}
	}
	return links
}

// speaksFor reports whether what the source adds about the target of an alias is to be believed.
// A forwarder speaks for the whole chain. Any name below a zone's apex may be delegated, and the
// server may still hold an old address for it, or deny what it merely did not look up.
func (s source) speaksFor(target *engine.Link) bool {
	return s.forward || (target.Name == s.zone && !target.Negative())
}

// mayDenyAnAlias reports whether a NODATA in a merged reply could as well be meant for one of the names that
// lead to it. If "lb" is an alias of "www" for A, and has no AAAA, the reply reads as if "www" had none.
func (s source) mayDenyAnAlias(target *engine.Link, aliases []engine.Link) bool {
	if !s.merged || target.Kind != engine.NoData {
		return false
	}
	zone := target.Authority[0].Name // a target is denied only with an SOA
	return slices.ContainsFunc(aliases, func(alias engine.Link) bool { return alias.Name.Within(zone) })
}

func hasSignatures(link *engine.Link) bool {
	isSigned := func(set wire.RRset) bool { return set.Sigs != "" }
	return slices.ContainsFunc(link.Answer, isSigned) || slices.ContainsFunc(link.Authority, isSigned)
}

// withoutAnswer judges a reply that holds neither records nor an SOA for the name.
func (s source) withoutAnswer(m *wire.Message, qtype uint16, outside outsiders, r *reply) {
	ns, delegates := closest(m.Authority, dns.TypeNS, m.Name)
	delegates = delegates && ns.Name != s.zone && !s.forward
	_, apex := wire.Find(m.Authority, m.Name, dns.TypeSOA)
	switch {
	case m.Rcode == dns.RcodeYXDomain:
		r.kind, r.problem = lame, "said YXDOMAIN"
	case wire.LivesInParent(qtype) && apex && !s.forward:
		r.kind = childSide
	case outside.soa && !delegates && m.Flags.Has(wire.AA) && !s.forward:
		// A load balancer that was set up with its parent's zone, or a server that lacks the child.
		r.links = []engine.Link{s.denial(m, m.Name, qtype, nil)}
		r.kind, r.problem = doubtful, "gave the SOA of another zone"
	case m.Rcode == dns.RcodeNameError && (m.Flags.Has(wire.AA) || (s.forward && m.Flags.Has(wire.RA))):
		r.links = []engine.Link{s.denial(m, m.Name, qtype, nil)}
	case delegates && (!wire.LivesInParent(qtype) || ns.Name != m.Name):
		r.kind, r.ns, r.links = referred, ns, s.delegationSigner(m, ns.Name)
		r.signing = signingOf(m, ns.Name)
	case delegates:
		// The parent referred a query that it should have answered (RFC 4035 §3.1.4.1).
		r.links = s.delegationSigner(m, ns.Name)
		if len(r.links) == 0 {
			r.links = []engine.Link{s.denial(m, m.Name, qtype, nil)}
		}
	case outside.ns || (hasType(m.Authority, dns.TypeNS) && !m.Flags.Has(wire.AA) && m.Rcode != dns.RcodeNameError):
		r.kind, r.problem = lame, "does not serve the zone"
	default: // RFC 2308 §2.1 and §2.2, type 3
		r.links = []engine.Link{s.denial(m, m.Name, qtype, nil)}
		if !m.Flags.Has(wire.AA) && (!s.forward || !m.Flags.Has(wire.RA)) {
			r.kind, r.problem = doubtful, "gave an empty reply"
		}
	}
}

func signingOf(referral *wire.Message, child wire.Name) signing {
	if _, ok := wire.Find(referral.Authority, child, dns.TypeDS); ok {
		return signed
	}
	if referral.EDNS.Present {
		return unsigned
	}
	return signingUnknown
}

// closest returns the set of a type whose owner is the nearest to enclose a name.
func closest(sets []wire.RRset, rrtype uint16, name wire.Name) (best wire.RRset, found bool) {
	for _, set := range sets {
		if set.Type == rrtype && len(set.Name) > len(best.Name) && name.Within(set.Name) {
			best, found = set, true
		}
	}
	return best, found
}

func hasType(sets []wire.RRset, rrtype uint16) bool {
	return slices.ContainsFunc(sets, func(set wire.RRset) bool { return set.Type == rrtype })
}
