package engine

import (
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// A Link is what one zone says about one name and type: one link of an alias
// chain, with all that is needed to prove it. It is the unit of caching and of validation.
type Link struct {
	Name wire.Name
	Zone wire.Name // whose server gave it; the root for a forwarder, which shows no cuts
	Type uint16

	Kind   Kind
	Rank   Rank
	Status Status
	// Delegation is set on a validated denial of DS if the name is a zone cut.
	Delegation bool
	// Hearsay is set on what a server added about the target of an alias without
	// being known to be its authority. It counts only if it proves Secure.
	Hearsay bool
	// CheckingDisabled is set on what a forwarder was told not to validate, and that
	// is not validated here either. It is only for clients that set CD themselves.
	CheckingDisabled bool

	TTL      uint32 // what is left
	Lifetime uint32 // the TTL with which it entered the cache

	// Answer is the data, or a CNAME behind the DNAME that it was made from, if any.
	// Authority is the SOA of a negative answer, and the proofs.
	Answer, Authority []wire.RRset

	Cause ede.Error
}

// The longest that a Link may live, in seconds.
const (
	MaxTTL         = 24 * 60 * 60
	MaxNegativeTTL = 60 * 60
)

// A Kind is the sort of thing that a Link says.
type Kind uint8

// The kinds.
const (
	Data Kind = iota
	Alias
	NoData
	NameError
	TooLong // a DNAME that would make a name too long (RFC 6672 §2.2)
	Failure // nothing could be learned (RFC 9520)
)

// A Rank is how far a Link's source is trusted (RFC 2181 §5.4.1).
type Rank uint8

// The ranks, lowest first.
const (
	Incidental Rank = iota // from a referral or a minimised step: never for clients
	NonAuthoritative
	Authoritative
)

// A Status is the verdict of DNSSEC validation (RFC 4035 §4.3).
type Status uint8

// The statuses.
const (
	Unchecked Status = iota
	Bogus
	Insecure
	Secure
)

// An Audience is whom a cached Link is for.
type Audience uint8

// The audiences. Only the last sees the links that have CheckingDisabled.
const (
	// ForAnyone sees every other link. It is for tests and tools, not for clients.
	ForAnyone Audience = iota
	// ForIteration sees data of any rank, validated or not, but no failures.
	ForIteration
	// ForClients sees failures, and data that is not Incidental.
	ForClients
	// ForValidatedClients sees failures, and data that is neither Incidental nor Unchecked.
	ForValidatedClients
	// ForCheckingDisabled sees the data that ForClients does, and all links that have CheckingDisabled.
	ForCheckingDisabled
)

// Next returns the name at which a query for qtype goes on, or none if l ends it.
func (l *Link) Next(qtype uint16) wire.Name {
	if l.Kind != Alias || qtype == dns.TypeCNAME || qtype == dns.TypeANY {
		return ""
	}
	return l.Answer[len(l.Answer)-1].Target()
}

// Negative reports whether l denies its name or its type.
func (l *Link) Negative() bool { return l.Kind == NoData || l.Kind == NameError }

// Failed reports whether l stands for a lookup that gave nothing trustworthy.
func (l *Link) Failed() bool { return l.Kind == Failure || l.Status == Bogus }

// Subject returns the name whose zone must have signed l.
func (l *Link) Subject() wire.Name {
	if len(l.Answer) > 0 && l.Answer[0].Name != l.Name {
		return l.Answer[0].Name // a DNAME
	}
	return wire.HomeOf(l.Name, l.Type)
}

// Shortened returns what is left of a TTL after a wait.
func Shortened(ttl uint32, wait time.Duration) uint32 {
	return ttl - min(ttl, uint32(max(wait/time.Second, 0)))
}
