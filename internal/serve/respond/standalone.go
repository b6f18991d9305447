package respond

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
	"github.com/resolverd/resolverd/mqtype"
)

// Obstacles says for each answer what keeps it out of the reply to a client that sets RD and DO,
// were there room for all. The first answer is the primary one.
func Obstacles(name wire.Name, answers []engine.Answer) []mqtype.Obstacle {
	q := &query{header: wire.Header{Flags: wire.RD}, do: true}
	obstacles := make([]mqtype.Obstacle, len(answers))
	var rule mqtype.Merge
	var room mqtype.Standalone
	rule.Start(string(name), q.standalone(&room, &answers[0]))
	for i := 1; i < len(answers); i++ {
		obstacles[i] = rule.Add(q.standalone(&room, &answers[i]))
	}
	return obstacles
}

// standalone outlines in s the reply that would carry an answer alone.
func (q *query) standalone(s *mqtype.Standalone, a *engine.Answer) *mqtype.Standalone {
	flags := q.flags(a)
	s.Header = mqtype.Header{
		Rcode: a.Rcode, Authoritative: flags.Has(wire.AA), AuthenticatedData: flags.Has(wire.AD), RecursionAvailable: flags.Has(wire.RA),
	}
	s.Type, s.Referral = a.Type, a.Referral() != ""
	s.Answer, s.Authority = s.Answer[:0], s.Authority[:0]
	for i := range a.Answer {
		s.Answer = appendOutline(s.Answer, &a.Answer[i])
	}
	for i := range a.Authority {
		if set := &a.Authority[i]; q.shows(wire.AuthoritySection, set) {
			s.Authority = appendOutline(s.Authority, set)
		}
	}
	return s
}

// appendOutline does not sort the records, since the sets that two answers can share
// (aliases, the SOA and proofs) have only one.
func appendOutline(dst []mqtype.RRset, set *wire.RRset) []mqtype.RRset {
	dst = append(dst, mqtype.RRset{})
	outline := &dst[len(dst)-1]
	outline.Name, outline.Type, outline.Data = string(set.Name), set.Type, string(set.Data)
	if set.Type == dns.TypeCNAME || set.Type == dns.TypeDNAME {
		outline.Data = string(set.Target())
	}
	return dst
}

// flags returns the AA, AD and RA bits of the reply that would carry an answer alone.
func (q *query) flags(a *engine.Answer) wire.Flags {
	var flags wire.Flags
	if a.Authoritative {
		flags |= wire.AA
	}
	// AD goes to those who show that they understand it (RFC 6840 §5.8), and did not turn checking off.
	if a.Secure && (q.do || q.header.Flags.Has(wire.AD)) && !q.header.Flags.Has(wire.CD) {
		flags |= wire.AD
	}
	// One who asks a local zone not to recurse, or is referred by it, is talking to an authoritative server.
	authority := a.Version.Zone != "" && (!q.header.Flags.Has(wire.RD) || a.Referral() != "")
	if !authority && a.Cause.Reason != ede.Prohibited {
		flags |= wire.RA
	}
	return flags
}

// shows reports whether a set is for this client. Proofs are only for those who set DO (RFC 4035 §3.2.1).
func (q *query) shows(section wire.Section, set *wire.RRset) bool {
	proof := set.Type == dns.TypeNSEC || set.Type == dns.TypeNSEC3 || set.Type == dns.TypeDS
	return q.do || !proof || section != wire.AuthoritySection
}
