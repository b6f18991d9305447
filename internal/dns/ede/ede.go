// Package ede declares every reason that resolverd gives a client for a reply,
// each with its Extended DNS Error (RFC 8914).
package ede

import (
	"errors"
	"fmt"

	"github.com/miekg/dns"
)

// A Reason is why a query failed or was not answered as asked.
type Reason uint8

// The reasons. Their numbers are not stored anywhere.
const (
	None Reason = iota

	Malformed
	Prohibited
	NoRecursion
	NotSupported
	InvalidType
	Internal
	Stopping

	Unreachable
	Lame
	ServerCycle
	AliasLoop

	Bogus
	SignatureExpired
	SignatureEarly
	KeyMissing
	Unsigned
	ProofMissing
	UnknownAlgorithm
	UnknownDigest
	Sentinel

	QueryLimit
	TimeLimit
	AliasLimit
	DepthLimit
	ServerNameLimit
	OptionLimit
	SignatureLimit
	HashLimit
	Iterations

	LookupLimit
	ClientLimit
	ZoneLimit
	WaiterLimit
	SocketLimit

	Stale
	StaleNameError

	Blocked
	Rebinding

	// Count is the number of reasons.
	Count
)

var reasons = [Count]struct {
	name string
	code uint16
}{
	None: {"none", dns.ExtendedErrorCodeOther},

	Malformed:    {"malformed", dns.ExtendedErrorCodeOther},
	Prohibited:   {"prohibited", dns.ExtendedErrorCodeProhibited},
	NoRecursion:  {"no_recursion", dns.ExtendedErrorCodeNotAuthoritative},
	NotSupported: {"not_supported", dns.ExtendedErrorCodeNotSupported},
	InvalidType:  {"invalid_type", dns.ExtendedErrorCodeInvalidQueryType},
	Internal:     {"internal", dns.ExtendedErrorCodeOther},
	Stopping:     {"stopping", dns.ExtendedErrorCodeNotReady},

	Unreachable: {"unreachable", dns.ExtendedErrorCodeNoReachableAuthority},
	Lame:        {"lame", dns.ExtendedErrorCodeNoReachableAuthority},
	ServerCycle: {"server_cycle", dns.ExtendedErrorCodeNoReachableAuthority},
	AliasLoop:   {"alias_loop", dns.ExtendedErrorCodeOther},

	Bogus:            {"bogus", dns.ExtendedErrorCodeDNSBogus},
	SignatureExpired: {"signature_expired", dns.ExtendedErrorCodeSignatureExpired},
	SignatureEarly:   {"signature_early", dns.ExtendedErrorCodeSignatureNotYetValid},
	KeyMissing:       {"key_missing", dns.ExtendedErrorCodeDNSKEYMissing},
	Unsigned:         {"unsigned", dns.ExtendedErrorCodeRRSIGsMissing},
	ProofMissing:     {"proof_missing", dns.ExtendedErrorCodeNSECMissing},
	UnknownAlgorithm: {"unknown_algorithm", dns.ExtendedErrorCodeUnsupportedDNSKEYAlgorithm},
	UnknownDigest:    {"unknown_digest", dns.ExtendedErrorCodeUnsupportedDSDigestType},
	Sentinel:         {"sentinel", dns.ExtendedErrorCodeOther},

	QueryLimit:      {"query_limit", dns.ExtendedErrorCodeOther},
	TimeLimit:       {"time_limit", dns.ExtendedErrorCodeNoReachableAuthority},
	AliasLimit:      {"alias_limit", dns.ExtendedErrorCodeOther},
	DepthLimit:      {"depth_limit", dns.ExtendedErrorCodeNoReachableAuthority},
	ServerNameLimit: {"server_name_limit", dns.ExtendedErrorCodeNoReachableAuthority},
	OptionLimit:     {"option_limit", dns.ExtendedErrorCodeOther},
	SignatureLimit:  {"signature_limit", dns.ExtendedErrorCodeDNSBogus},
	HashLimit:       {"hash_limit", dns.ExtendedErrorCodeDNSBogus},
	Iterations:      {"nsec3_iterations", dns.ExtendedErrorCodeUnsupportedNSEC3IterValue},

	LookupLimit: {"lookup_limit", dns.ExtendedErrorCodeOther},
	ClientLimit: {"client_limit", dns.ExtendedErrorCodeOther},
	ZoneLimit:   {"zone_limit", dns.ExtendedErrorCodeOther},
	WaiterLimit: {"waiter_limit", dns.ExtendedErrorCodeOther},
	SocketLimit: {"socket_limit", dns.ExtendedErrorCodeOther},

	Stale:          {"stale", dns.ExtendedErrorCodeStaleAnswer},
	StaleNameError: {"stale_nxdomain", dns.ExtendedErrorCodeStaleNXDOMAINAnswer},

	Blocked:   {"blocked", dns.ExtendedErrorCodeBlocked},
	Rebinding: {"rebinding", dns.ExtendedErrorCodeBlocked},
}

// String returns the name under which the reason is counted and logged.
func (r Reason) String() string { return reasons[r].name }

// Code returns the INFO-CODE that tells a client the reason.
func (r Reason) Code() uint16 { return reasons[r].code }

// Local reports whether the reason lies in the state of this resolver, and says nothing about the name.
func (r Reason) Local() bool {
	return r == Internal || r == Stopping || r >= LookupLimit && r <= SocketLimit
}

// Invalid reports whether the reason is data that was received and failed validation.
func (r Reason) Invalid() bool {
	return r >= Bogus && r <= ProofMissing || r == SignatureLimit || r == HashLimit
}

// Errorf returns an Error for the reason.
func (r Reason) Errorf(format string, args ...any) Error {
	return Error{Reason: r, Text: fmt.Sprintf(format, args...)}
}

// An Error is a reason and its particulars. The zero Error is no error.
type Error struct {
	Reason Reason
	Text   string // printable: names are in presentation form
}

func (e Error) Error() string { return e.Text }

// From returns the Error that err holds. Any other error is Internal.
func From(err error) Error {
	if e, ok := errors.AsType[Error](err); ok {
		return e
	}
	return Error{Reason: Internal, Text: err.Error()}
}
