package dnssec

import (
	"encoding/binary"
	"time"

	"github.com/miekg/dns"

	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

// maxAttempts bounds the signatures that are computed for one RRset (KeyTrap).
const maxAttempts = 8

// inceptionSkew is how many seconds before its inception a signature is accepted. A server
// that signs as it answers may date a signature by a clock that is ahead of ours. Five
// minutes is what TSIG and server cookies allow clocks to differ by (RFC 8945 §10, RFC 9018 §4.3).
// Expiration gets no such grace, since that would prolong the replay of withdrawn data.
const inceptionSkew = 5 * 60

// A Signature is what a valid signature says about its set.
type Signature struct {
	// TTL is the longest that the set may be kept (RFC 4035 §5.3.3).
	TTL uint32
	// OriginalTTL is the TTL that was signed.
	OriginalTTL uint32
	// Encloser is the parent of the wildcard that the set was made from, if it was.
	Encloser wire.Name
}

// Verify finds a valid signature over a set by one of the keys (RFC 4035 §5.3).
// One is enough (RFC 6840 §5.4). Each that fails is charged to b.
func (k *Keys) Verify(set wire.RRset, now time.Time, b Budget) (Signature, error) {
	problem, attempts := fault{ede.Unsigned, "has no signature by"}, 0
	for _, sig := range set.Signatures() {
		if sig.Signer() != k.Zone || !set.Name.Within(k.Zone) {
			continue
		}
		if f, ok := k.unfit(set, sig, now); ok {
			problem = problem.or(f)
			continue
		}
		problem = problem.or(fault{ede.KeyMissing, "is signed with no trusted key of"})
		for _, key := range k.keys {
			if key.tag != sig.KeyTag() || key.algorithm != sig.Algorithm() {
				continue
			}
			attempts++
			if attempts > maxAttempts {
				return Signature{}, ede.SignatureLimit.Errorf("%s has %d signatures that do not verify", describe(set), maxAttempts)
			}
			if err := b.Signature(); err != nil {
				return Signature{}, err
			}
			if key.verify(signedData(set, sig)) {
				return accepted(set, sig, now), nil
			}
			b.FailedSignature()
			problem = fault{ede.Bogus, "does not match its signature by"}
		}
	}
	return Signature{}, problem.reason.Errorf("%s %s %s", describe(set), problem.text, k.Zone)
}

// A fault is why a signature is no good, in words that stand between the set and the zone.
type fault struct {
	reason ede.Reason
	text   string
}

// or returns the more telling of two faults.
func (f fault) or(next fault) fault {
	if f.reason == ede.Unsigned || f.reason == ede.KeyMissing {
		return next
	}
	return f
}

// unfit makes the checks that need no key (RFC 4035 §5.3.1).
func (k *Keys) unfit(set wire.RRset, sig wire.RRSIG, now time.Time) (fault, bool) {
	switch {
	case sig.Labels() > set.Name.Labels() || sig.Labels() < k.Zone.Labels():
		return fault{ede.Bogus, "has a signature whose label count is impossible for"}, true
	case until(now, sig.Expiration()) < 0:
		return fault{ede.SignatureExpired, "has a signature that expired at " + date(now, sig.Expiration()) + ", by"}, true
	case until(now, sig.Inception()) > min(inceptionSkew, until(now, sig.Expiration())):
		return fault{ede.SignatureEarly, "has a signature that is not valid until " + date(now, sig.Inception()) + ", by"}, true
	}
	return fault{}, false
}

// until returns the seconds to a time in serial arithmetic (RFC 4034 §3.1.5).
func until(now time.Time, then uint32) int32 { return int32(then - uint32(now.Unix())) }

func date(now time.Time, then uint32) string {
	return time.Unix(now.Unix()+int64(until(now, then)), 0).UTC().Format(time.RFC3339)
}

func accepted(set wire.RRset, sig wire.RRSIG, now time.Time) Signature {
	s := Signature{OriginalTTL: sig.OriginalTTL(), TTL: min(sig.OriginalTTL(), uint32(until(now, sig.Expiration())))}
	if sig.Expands(set.Name) {
		s.Encloser = set.Name.Suffix(sig.Labels())
	}
	return s
}

// signedData rebuilds what the signer signed (RFC 4035 §5.3.2).
func signedData(set wire.RRset, sig wire.RRSIG) (message, signature []byte) {
	owner := set.Name
	if sig.Expands(owner) {
		owner = Wildcard(owner.Suffix(sig.Labels()))
	}
	fields, proof := sig.Split()
	records := set.Canonical()
	message = append(make([]byte, 0, len(fields)+len(set.Data)+len(records)*(len(owner)+8)), fields...)
	for _, data := range records {
		message = append(message, owner...)
		message = binary.BigEndian.AppendUint64(message, uint64(set.Type)<<48|dns.ClassINET<<32|uint64(sig.OriginalTTL()))
		message = append(binary.BigEndian.AppendUint16(message, uint16(len(data))), data...)
	}
	return message, []byte(proof)
}

// Wildcard returns the wildcard directly below a proper ancestor of some name, where it always fits.
func Wildcard(encloser wire.Name) wire.Name { return "\x01*" + encloser }

func describe(set wire.RRset) string { return set.Name.String() + " " + wire.TypeString(set.Type) }
