package engine

import (
	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// An Answer is the standalone answer for one name and type. The cache, lookups
// and local data all fill one in, and the reply writer merges them.
type Answer struct {
	Type          uint16
	Rcode         int
	Authoritative bool
	Secure        bool
	Late          bool    // not ready in time, and to be left out
	Withheld      Verdict // Drop or TCPOnly if the client is not to have it, and else Pass

	// The sections hold signatures and proofs whoever asked; the writer withholds them.
	Answer, Authority, Additional []wire.RRset

	Cause   ede.Error
	Version ZoneVersion

	// Inspector is set by a Policy that wants to see the next link. The resolver takes it.
	Inspector Inspector
	// Match is the rule of a policy zone that decides about the whole chain, and Logged the first that would but only logs.
	Match, Logged Match
}

// A ZoneVersion names the local zone that an answer came from (RFC 9660).
// Its Zone is zero for any other answer.
type ZoneVersion struct {
	Zone   wire.Name
	Serial uint32
}

// Reset empties a for another type, keeping its memory.
func (a *Answer) Reset(qtype uint16) {
	answer, authority, additional := a.Answer[:0], a.Authority[:0], a.Additional[:0]
	*a = Answer{} // in place, which a literal with fields is not
	a.Type, a.Answer, a.Authority, a.Additional = qtype, answer, authority, additional
}

// Refuse turns a into an answer with no records, for the given cause.
func (a *Answer) Refuse(rcode int, cause ede.Error) {
	match, logged := a.Match, a.Logged
	a.Reset(a.Type)
	a.Rcode, a.Cause, a.Match, a.Logged = rcode, cause, match, logged
}

// Fail turns a into SERVFAIL.
func (a *Answer) Fail(cause ede.Error) { a.Refuse(dns.RcodeServerFailure, cause) }

// Withhold empties a for a verdict that keeps it from the client. It then counts
// as Failed, so that no other type is waited for and no wrapper takes it for a denial.
func (a *Answer) Withhold(verdict Verdict) {
	a.Refuse(dns.RcodeRefused, a.Cause)
	a.Withheld = verdict
}

// Referral returns the zone to whose servers a sends the client, or none.
// Only a local zone refers, and no other answer has NS records as its authority.
func (a *Answer) Referral() wire.Name {
	for i := range a.Authority {
		if a.Authority[i].Type == dns.TypeNS {
			return a.Authority[i].Name
		}
	}
	return ""
}

// Failed reports whether a says nothing about the name.
func (a *Answer) Failed() bool { return wire.IsFailure(a.Rcode) }
