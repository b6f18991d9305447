package respond

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/mqtype"
)

// content is what a reply will hold: the primary answer and the types merged into it.
type content struct {
	sections [3][]*wire.RRset
	listed   []uint16
	merged   []*engine.Answer // one for each listed type
	cause    ede.Error
}

// A mark is a state of the content that it can return to.
type mark struct {
	sections [3]int
	listed   int
	cause    ede.Error
}

func (c *content) mark() mark {
	return mark{[3]int{len(c.sections[0]), len(c.sections[1]), len(c.sections[2])}, len(c.listed), c.cause}
}

func (c *content) rewind(m mark) {
	for i, length := range m.sections {
		c.sections[i] = c.sections[i][:length]
	}
	c.listed, c.merged, c.cause = c.listed[:m.listed], c.merged[:m.listed], m.cause
}

// start makes the content that of the primary answer alone.
func (c *content) start(q *query, primary *engine.Answer) {
	c.rewind(mark{cause: primary.Cause})
	c.add(q, primary)
}

// merge adds an extra type and lists it, unless it must be left out (RFC 10029 §3.4).
func (c *content) merge(q *query, primary, extra *engine.Answer) Fate {
	switch {
	case extra.Late:
		return Late
	case extra.Withheld != engine.Pass:
		return Withheld
	case !mqtype.Mergeable(headerOf(q, primary), headerOf(q, extra), extra.Type):
		return Mismatch
	case !complete(primary, extra):
		return Incomplete
	case !sameAliases(primary, extra):
		return Conflict
	}
	for _, earlier := range c.merged {
		if !sameAliases(earlier, extra) {
			return Conflict
		}
	}
	before := c.mark()
	if agrees := c.add(q, extra); !agrees {
		c.rewind(before)
		return Conflict
	}
	c.listed, c.merged = append(c.listed, extra.Type), append(c.merged, extra)
	if c.cause.Reason == ede.None {
		c.cause = extra.Cause
	}
	return Merged
}

func headerOf(q *query, a *engine.Answer) mqtype.Header {
	flags := q.flags(a)
	return mqtype.Header{Rcode: a.Rcode, Authoritative: flags.Has(wire.AA), AuthenticatedData: flags.Has(wire.AD)}
}

// add takes in the sets of an answer that are not yet there. It reports false
// if one of them contradicts a set that is.
func (c *content) add(q *query, a *engine.Answer) bool {
	agrees := true
	for n, sets := range [...][]wire.RRset{a.Answer, a.Authority, a.Additional} {
		section := wire.Section(n)
		for i := range sets {
			set := &sets[i]
			if section == wire.AuthoritySection && isProof(set.Type) && !q.do {
				continue // RFC 4035 §3.2.1
			}
			switch held := c.find(section, set.Name, set.Type, covered(set)); {
			case held == nil:
				c.sections[section] = append(c.sections[section], set)
			case set.Type == dns.TypeSOA || set.SameData(*held): // of two serials, either will do
				held.TTL = min(held.TTL, set.TTL) // the one copy must outlive neither answer
			default:
				agrees = false
			}
		}
	}
	return agrees
}

// find returns the set of a section that has the name and type, and covers the given type.
func (c *content) find(section wire.Section, name wire.Name, rrtype, covers uint16) *wire.RRset {
	for _, held := range c.sections[section] {
		if held.Type == rrtype && held.Name == name && covered(held) == covers {
			return held
		}
	}
	return nil
}

// covered tells apart the RRSIG sets of one name (RFC 4034 §3). Other sets cover no type.
func covered(set *wire.RRset) uint16 {
	if set.Type != dns.TypeRRSIG {
		return dns.TypeNone
	}
	return wire.Uint16(set.Data.First())
}

func isProof(rrtype uint16) bool {
	return rrtype == dns.TypeNSEC || rrtype == dns.TypeNSEC3 || rrtype == dns.TypeDS
}

// complete reports whether an extra type may be listed as answered. A referral
// never is. Bare aliases are all that an authoritative server has to say, but
// beside a primary that goes on to their target they would read as NODATA.
func complete(primary, extra *engine.Answer) bool {
	switch {
	case count(extra.Authority, dns.TypeNS) > 0:
		return false
	case conclusive(extra):
		return true
	}
	return extra.Authoritative && len(extra.Answer) > 0 && (!wire.FollowsAliases(primary.Type) || !conclusive(primary))
}

// conclusive reports whether an answer holds the records asked for, or the SOA that denies them.
func conclusive(a *engine.Answer) bool {
	if count(a.Answer, a.Type) > 0 || count(a.Authority, dns.TypeSOA) > 0 {
		return true
	}
	return len(a.Answer) > 0 && !wire.FollowsAliases(a.Type)
}

// sameAliases reports whether two answers agree on which names are aliases.
// Answers cached at different times may not, and together they would mislead.
func sameAliases(a, b *engine.Answer) bool {
	inA, inB := count(a.Answer, dns.TypeCNAME), count(b.Answer, dns.TypeCNAME)
	switch {
	case a.Type == dns.TypeNSEC || b.Type == dns.TypeNSEC || a.Type == dns.TypeRRSIG:
		return true
	case a.Type == dns.TypeCNAME || b.Type == dns.TypeCNAME:
		return min(inA, 1) == min(inB, 1)
	}
	return inA == inB
}

func count(sets []wire.RRset, rrtype uint16) int {
	n := 0
	for i := range sets {
		if sets[i].Type == rrtype {
			n++
		}
	}
	return n
}
