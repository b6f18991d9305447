package mqtype

import "github.com/miekg/dns"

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
	m.members = append(m.members[:0], m.memberOf(primary))
	if primary.Referral {
		m.barrier = Incomplete
	} else if m.answer.ambiguous() {
		m.barrier = Conflict
	}
}

// Add takes in an extra type, unless it returns an obstacle. It does not keep extra.
func (m *Merge) Add(extra *Standalone) Obstacle {
	switch {
	case !Mergeable(m.header, extra.Header, extra.Type):
		return Mismatch
	case extra.Referral:
		return Incomplete
	case m.barrier != NoObstacle:
		return m.barrier
	case m.answer.contradict(extra.Answer) || m.authority.contradict(extra.Authority):
		return Conflict
	}
	m.answer, m.authority = m.answer.union(extra.Answer), m.authority.union(extra.Authority)
	m.members = append(m.members, m.memberOf(extra))
	obstacle := m.readBack()
	if obstacle != NoObstacle {
		m.Keep(len(m.members) - 2)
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

func (m *Merge) memberOf(s *Standalone) member {
	return member{
		rrtype: s.Type, ending: rrsets(s.Answer).follow(m.name, s.Type), denied: rrsets(s.Authority).has(dns.TypeSOA),
		answer: len(m.answer), authority: len(m.authority),
	}
}

// readBack checks the reply after a type has joined it.
func (m *Merge) readBack() Obstacle {
	last := len(m.members) - 1
	for i := range last {
		if a, b := &m.members[i], &m.members[last]; a.passesForDenial(b) || b.passesForDenial(a) {
			return Incomplete
		}
	}
	if m.answer.ambiguous() {
		return Conflict
	}
	for i := range m.members {
		if each := &m.members[i]; m.answer.follow(m.name, each.rrtype) != each.ending {
			return Conflict
		}
	}
	return NoObstacle
}

// passesForDenial reports whether an answer with neither data nor SOA would gain a meaning from another.
// A bare alias is all that an authoritative server has to say of a target elsewhere, but beside
// that target's data it would read as NODATA. So would any such answer beside an SOA.
func (a *member) passesForDenial(other *member) bool {
	if a.ending.found != nothing || a.denied {
		return false
	}
	return other.denied || (a.ending.aliases > 0 && other.ending.aliases > 0 && other.ending.found == data)
}
