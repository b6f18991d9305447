package mqtype

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A Standalone outlines the reply that one type would get if it were asked for alone.
type Standalone struct {
	Header
	Type     uint16
	Referral bool // whether it sends the client to other servers

	// The sets may stand in any order. Signatures are left out unless Type is RRSIG.
	// Additional data is optional, so it has no say in what merges.
	Answer, Authority []RRset
}

// An RRset stands for the records of one name and type. Its strings are only
// compared, so any form will do in which equal names and equal data are equal strings.
type RRset struct {
	Name string
	Data string // for a CNAME its target, in the form of Name
	Type uint16
}

// An Obstacle is what keeps an extra type out of a reply.
type Obstacle uint8

// The obstacles.
const (
	NoObstacle Obstacle = iota
	Mismatch            // the headers or the type are not [Mergeable]
	Incomplete          // it or the primary is a referral, or an answer that stops short would pass for a denial
	Conflict            // it contradicts what the reply holds, as an alias does data of the same name
)

// A Merge decides which extra types join one reply (RFC 10029 §3.4). A type joins if
// it, and every type before it, can then be read from the reply just as it is standalone.
//
// Call Start first. A Merge may be used again, and allocates only to grow.
type Merge struct {
	name      string
	header    Header
	barrier   Obstacle // to every type, because of the primary
	members   []member // the primary first
	answer    rrsets
	authority rrsets
}

// A member is a type in the reply.
type member struct {
	rrtype            uint16
	ending            ending
	denied            bool // by an SOA of its own
	answer, authority int  // the lengths of the sections once it had joined
}

// Start begins a reply with the primary answer for a name, which has the form of [RRset.Name].
func (m *Merge) Start(name string, primary *Standalone) {
	m.name, m.header, m.barrier = name, primary.Header, NoObstacle
	m.answer = append(m.answer[:0], primary.Answer...)
	m.authority = append(m.authority[:0], primary.Authority...)
	m.members = m.members[:0]
	m.enrol(primary)
	if primary.Referral {
		m.barrier = Incomplete
	} else if m.answer.ambiguous(0) {
		m.barrier = Conflict
	}
}

// Add takes in an extra type, which the reply must not yet have, unless it returns an obstacle.
// It does not keep extra.
func (m *Merge) Add(extra *Standalone) Obstacle {
	switch {
	case !Mergeable(m.header, extra.Header, extra.Type):
		return Mismatch
	case extra.Referral:
		return Incomplete
	case m.barrier != NoObstacle:
		return m.barrier
	}
	if m.followsPrimary(extra) {
		m.answer = append(m.answer, extra.Answer[len(extra.Answer)-1])
		m.members = append(m.members, member{rrtype: extra.Type, ending: m.members[0].ending, answer: len(m.answer), authority: len(m.authority)})
		return NoObstacle
	}
	extras := len(m.members) - 1
	obstacle := m.join(extra)
	if obstacle != NoObstacle {
		m.Keep(extras)
	}
	return obstacle
}

// Keep forgets all but the first n extra types that were taken in, as when the last does not fit.
func (m *Merge) Keep(n int) {
	if n < 0 || n >= len(m.members) {
		return
	}
	last := m.members[n]
	m.members, m.answer, m.authority = m.members[:n+1], m.answer[:last.answer], m.authority[:last.authority]
}

// enrol notes how a type reads alone, once its sets are in the reply.
func (m *Merge) enrol(s *Standalone) *member {
	m.members = append(m.members, member{})
	e := &m.members[len(m.members)-1]
	e.rrtype, e.ending, e.denied = s.Type, rrsets(s.Answer).follow(m.name, s.Type), rrsets(s.Authority).has(dns.TypeSOA)
	e.answer, e.authority = len(m.answer), len(m.authority)
	return e
}

// followsPrimary spots the usual case, which needs no reading back: each type so far has the primary's
// aliases and then one set of its own at their end, and so has this one.
func (m *Merge) followsPrimary(extra *Standalone) bool {
	aliases := m.members[0].ending.aliases
	if len(extra.Answer) != aliases+1 || len(m.answer) != aliases+len(m.members) || len(extra.Authority) > 0 {
		return false
	}
	for i := range m.members {
		if e := &m.members[i]; e.ending != (ending{aliases, data}) || e.rrtype != m.answer[aliases+i].Type || !wire.FollowsAliases(e.rrtype) {
			return false
		}
	}
	own := &extra.Answer[aliases]
	return own.Type == extra.Type && wire.FollowsAliases(own.Type) && own.Name == m.answer[aliases].Name &&
		slices.Equal(extra.Answer[:aliases], m.answer[:aliases])
}

// join adds a type and reads the reply back. After an obstacle the caller must take it out again.
func (m *Merge) join(extra *Standalone) Obstacle {
	held := len(m.answer)
	if agrees := m.answer.absorb(extra.Answer); !agrees {
		return Conflict
	}
	if agrees := m.authority.absorb(extra.Authority); !agrees {
		return Conflict
	}
	joiner := m.enrol(extra)
	if m.answer.ambiguous(held) || !m.readsAsAlone(joiner) {
		return Conflict
	}
	added := m.answer[held:]
	for i := range len(m.members) - 1 {
		earlier := &m.members[i]
		if earlier.passesForDenial(joiner) || joiner.passesForDenial(earlier) {
			return Incomplete
		}
		if (added.has(dns.TypeCNAME) || added.has(earlier.rrtype)) && !m.readsAsAlone(earlier) {
			return Conflict
		}
	}
	return NoObstacle
}

func (m *Merge) readsAsAlone(e *member) bool { return m.answer.follow(m.name, e.rrtype) == e.ending }

// passesForDenial reports whether an answer with neither data nor SOA would gain a meaning from another.
// A bare alias is all that an authoritative server has to say of a target elsewhere, but beside
// that target's data it would read as NODATA. So would any such answer beside an SOA.
func (a *member) passesForDenial(other *member) bool {
	if a.ending.found != nothing || a.denied {
		return false
	}
	return other.denied || (a.ending.aliases > 0 && other.ending.aliases > 0 && other.ending.found == data)
}
